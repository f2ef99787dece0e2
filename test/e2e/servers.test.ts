import { rmSync } from 'node:fs';
import { answerOf, ask, takesStep } from '../support/following.js';
import { Machine, writeFile } from '../support/machine.js';
import { describeWithRealServer, Ntfy, PASSWORD, SERVERS } from '../support/ntfy.js';
import { findingOf, reports } from '../support/presence.js';
import { startNginx, startTinyproxy } from '../support/proxies.js';
import { waitFor } from '../support/wait.js';

const BEST = SERVERS.includes('real') ? 'real' : 'modern';

async function scene(options?, kind = BEST) {
  const [ntfy, machine] = [await Ntfy.start(kind, options), await Machine.create()];
  const start = (phone, env?) =>
    machine.startRelay({ channels: ntfy.channel({ actions: true, ...phone }) }, [], env);
  const reload = (phone) => (
    machine.configure({ channels: ntfy.channel({ actions: true, ...phone }) }),
    machine.ctl('reload')
  );
  return { ntfy, machine, start, reload };
}

async function asksAndIsAnswered(machine, ntfy, summary = 'Deploy?') {
  const asking = ask(machine, summary);
  const { url, body } = (await ntfy.gets(summary)).actions[0];
  await ntfy.press({ url: ntfy.url + new URL(url).pathname, body });
  await waitFor(() => asking.status !== undefined, 30_000);
  expect(await answerOf(asking)).toBe('yes\n');
}

test.each([500, 503])('the others pass a message that always gets %d, and it is kept', async (status) => {
  const { ntfy, machine, start } = await scene();
  ntfy.fault = ({ body }) => (body.includes('poison') ? status : undefined);
  await start();
  for (const summary of ['poison', 'one', 'two']) await machine.send(summary);
  await ntfy.gets('two');
  await reports(machine, { queued: '1' });
  ntfy.fault = undefined;
  await ntfy.gets('poison');
  expect(ntfy.titles).toEqual(['one', 'two', 'poison']);
});

describe('behind nginx', () => {
  test.each([
    ['200 with an empty body', 'return 200;', /answered 200$/],
    ['a 403 page', 'return 403;', /answered 403 with a web page/],
    ['a 401 page', 'return 401;', /answered 401 with a web page/],
  ])('%s is no delivery, does not blame the token, and is tried again', async (_, answer, cause) => {
    const { ntfy, machine, start } = await scene();
    const flag = writeFile(machine.path('broken'), '');
    await start({ server: (await startNginx(machine, ntfy.url, `if (-f ${flag}) { ${answer} }`)).url });
    await machine.send('patient');
    await reports(machine, { queued: '1', problems: expect.stringMatching(cause) });
    expect(await findingOf(machine, 'ntfy phone')).toMatchObject({
      result: 'problem',
      message: expect.stringMatching(cause),
    });
    rmSync(flag);
    await ntfy.gets('patient');
  });

  test('a clear that is forbidden blocks nothing', async () => {
    // A real server may be an old one, which is sent no clears.
    const { ntfy, machine, start } = await scene({}, 'modern');
    const flag = machine.path('refused');
    const noPut = `if ($request_method = PUT) { set $put 1; return 403; } access_log ${flag} combined if=$put;`;
    await start({ server: (await startNginx(machine, ntfy.url, noPut)).url });
    const app = await machine.app();
    const id = await app.notify('stale');
    await ntfy.gets('stale');
    await app.close(id);
    await waitFor(() => machine.output('grep', 'PUT', flag));
    await app.notify('next');
    await ntfy.gets('next');
    await reports(machine, { problems: '' });
  });

  test('presses arrive through a buffered subscription, and doctor says why they are slow', async () => {
    const { ntfy, machine, start } = await scene();
    await start({
      server: (await startNginx(machine, ntfy.url)).url,
    });
    await asksAndIsAnswered(machine, ntfy);
    await asksAndIsAnswered(machine, ntfy, 'Again?');
    expect(await findingOf(machine, 'ntfy phone buttons')).toMatchObject({
      result: 'warning',
      remedy: expect.stringContaining('proxy_buffering off'),
    });
  });

  test('a private authority is named by doctor, and trusted with ca_file', async () => {
    const { ntfy, machine, start, reload } = await scene();
    const { url, certificate } = await startNginx(machine, ntfy.url, 'proxy_buffering off;', true);
    await start({ server: url });
    expect((await findingOf(machine, 'ntfy phone')).message).toMatch(/not trusted.*ca_file/);
    await reload({ server: url, ca_file: certificate });
    await asksAndIsAnswered(machine, ntfy);
  });
});

describe('through tinyproxy', () => {
  test.each([
    ['http', 'POST http'],
    ['https', 'CONNECT'],
  ])('an %s server is reached, and a wrong password is named and not shown', async (scheme, request) => {
    const { ntfy, machine, start, reload } = await scene();
    const proxy = await startTinyproxy(machine);
    const front = scheme === 'https' && (await startNginx(machine, ntfy.url, 'proxy_buffering off;', true));
    const phone = front ? { server: front.url, ca_file: front.certificate } : {};
    await start({ ...phone, proxy: proxy.url.replace('secret', 'wrong-secret') });
    await machine.send('waits');
    await reports(machine, { problems: expect.stringMatching(/proxy .*40[17]/) });
    await reload({ ...phone, proxy: proxy.url });
    await asksAndIsAnswered(machine, ntfy);
    await proxy.says(new RegExp(request));
    expect(machine.relay.stderr).not.toContain('secret');
  });

  test.each([
    [{}, {}, false],
    [{ proxy: 'env' }, {}, true],
    [{ proxy: 'env' }, { NO_PROXY: '127.0.0.1' }, false],
  ])('with %j and HTTP_PROXY, and %j, the proxy is used: %s', async (phone, env, isUsed) => {
    const { ntfy, machine, start } = await scene();
    const proxy = await startTinyproxy(machine);
    await start(phone, { HTTP_PROXY: proxy.url, ...env });
    await machine.send('hello');
    await ntfy.gets('hello');
    expect(ntfy.requests[0].headers.via !== undefined).toBe(isUsed);
  });
});

describeWithRealServer('with access control', () => {
  test('a user and password work, and doctor names a wrong password and a missing grant', async () => {
    const grants = ['me alerts read-write', 'me open read-only', 'everyone open write-only'];
    const { ntfy, machine, start, reload } = await scene({ access: grants });
    const login = (password) => ({
      user: 'me',
      password_file: writeFile(machine.path('password'), `${password}\n`),
    });
    await start(login('wrong'));
    expect((await findingOf(machine, 'ntfy phone')).message).toBe('The server refuses the password');
    await reload(login(PASSWORD));
    expect(await findingOf(machine, 'ntfy phone buttons')).toMatchObject({
      result: 'problem',
      remedy: expect.stringContaining("ntfy access me 'reply-*' read-only"),
    });
    await reload({ ...login(PASSWORD), reply_topic: 'open' });
    expect((await findingOf(machine, 'ntfy phone buttons')).result).toBe('ok');
    await asksAndIsAnswered(machine, ntfy);
  });
});

test('a wall clock that steps back after a failed publish has no effect', async () => {
  const { ntfy, machine, start } = await scene();
  const preload = `const { now } = Date; Date.now = () => now() - (require('fs').existsSync('${machine.path('back')}') ? 7_200_000 : 0);`;
  await start({}, { NODE_OPTIONS: `--require=${writeFile(machine.path('clock.cjs'), preload)}` });
  ntfy.fault = 503;
  await machine.send('patient');
  await takesStep(machine, 'patient', /503/);
  writeFile(machine.path('back'), '');
  ntfy.fault = undefined;
  await ntfy.gets('patient');
  await asksAndIsAnswered(machine, ntfy);
});
