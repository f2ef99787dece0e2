import { existsSync, readFileSync, rmSync } from 'node:fs';
import { ask, displays, ONLY_YES, answerOf, stepsOf, takesStep } from '../support/following.js';
import { Machine, writeFile } from '../support/machine.js';
import { findingOf, reports } from '../support/presence.js';
import { headless, withDunst } from '../support/scenes.js';
import { documented, SERVICES, startService } from '../support/services.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

const TRICKY = ['--config=x', '@everyone <!channel>', '{message} $& {title}', '$(id) `id` *a* _b_ [c](d)'];
const PLAIN = { path: '/SECRET', take: ({ text }) => ({ shown: text, answer: [204, {}, ''] }) };

/** Each gives a channel, what has arrived through it, and a switch that makes the far end fail. */
const KINDS = {
  async webhook() {
    const service = await startService(PLAIN);
    const config = { url: service.url, body: { text: '{title}\n{message}' } };
    return { config, arrived: () => service.shown, fail: (does) => (service.fault = does && [503, {}, '']) };
  },
  async command(machine) {
    const [log, flag] = [machine.path('sent'), machine.path('failing')];
    const script = `[ ! -e ${flag} ] && printf '%s\\n%s\\0' "$1" "$(cat)" >>${log}`;
    return {
      config: { command: ['sh', '-c', script, '--', '{title}'], stdin: '{message}' },
      arrived: () => (existsSync(log) ? readFileSync(log, 'utf8').split('\0').slice(0, -1) : []),
      fail: (does) => (does ? writeFile(flag, '') : rmSync(flag)),
    };
  },
};

describe.each(Object.keys(KINDS))('a %s', (type) => {
  async function scene(more = {}, machine?) {
    machine ??= await Machine.create();
    const { config, ...farEnd } = await KINDS[type](machine);
    machine.configure({ channels: { chat: { type, config: { ...config, ...more } } } });
    await (machine.relay ? machine.ctl('reload') : machine.startRelay());
    return { machine, ...farEnd };
  }

  test('takes any title as text, by the default routes', async () => {
    const { machine, arrived } = await scene();
    for (const title of TRICKY) await machine.send('--', title, 'body {app}');
    await eventually(() => expect(arrived()).toEqual(TRICKY.map((title) => `${title}\nbody {app}`)));
    expect(await machine.ctl('check-config')).toMatch(/"phone" in a route stands for chat/);
  });

  test('gets all 20 that were accepted while it failed, after kill -9', async () => {
    const { machine, arrived, fail } = await scene();
    const [app, names] = [await machine.app(), Array.from({ length: 20 }, (_, index) => `n${index}`)];
    fail(true);
    for (const name of names) await app.notify(name);
    await takesStep(machine, 'n0', /503|status 1/);
    await machine.relay.stop('SIGKILL');
    fail(false);
    await machine.startRelay();
    await reports(machine, { queued: '0' });
    expect(
      arrived()
        .join(' ')
        .match(/\bn\d+\b/g),
    ).toEqual(names);
  });

  test('has privacy, pause and mute, and a digest loses no line to max_length', async () => {
    const { machine, arrived } = await scene({ privacy: 'summary', max_length: 300 });
    const [app, names] = [await machine.app(), Array.from({ length: 40 }, (_, index) => `n${index}`)];
    await Promise.all([machine.ctl('pause'), machine.ctl('mute', 'noisy')]);
    for (const name of names) await app.notify(name, { body: 'private' });
    await app.notify('n99', { app: 'noisy' });
    expect(arrived()).toEqual([]);
    await machine.ctl('resume');
    await reports(machine, { queued: '1' });
    expect(
      arrived()
        .join(' ')
        .match(/\bn\d+\b|private/g),
    ).toEqual(names);
    expect([arrived().length <= 3, arrived().every(({ length }) => length <= 300)]).toEqual([true, true]);
  });

  test('cannot answer, so a question stays open for the desktop', async () => {
    const { machine, dunst } = await withDunst();
    const { arrived } = await scene({}, machine);
    await machine.lock();
    const asking = ask(machine, 'Deploy?', ONLY_YES);
    await waitFor(() => arrived().length === 1);
    await machine.lock('auto');
    await displays(dunst, 1);
    await dunst.click();
    expect([await answerOf(asking), arrived().length]).toEqual(['yes\n', 1]);
  });
});

test.each(Object.keys(SERVICES))(
  "the manual's webhook for %s keeps to that service's limits, and shows text as text",
  async (name) => {
    const [service, machine, { type, config }] = [
      await startService(SERVICES[name]),
      await Machine.create(),
      documented(name),
    ];
    if (config.url_file) writeFile(machine.path('home', config.url_file.slice(2)), `${service.url}\n`);
    await machine.startRelay({
      channels: { chat: { type, config: { ...config, url: config.url && service.url } } },
    });
    const app = await machine.app();
    await app.notify(TRICKY.join(' '), { body: '&lt;b&gt; <a href="https://a.example/x_y_z">see</a>' });
    await waitFor(() => service.shown.length === 1);
    await sleep(1000);
    await app.notify('long', { body: '*&amp;😀'.repeat(3000) });
    await waitFor(() => service.shown.length === 2);
    expect(service.shown).toEqual([
      `${TRICKY.join(' ')}\n<b> see (https://a.example/x_y_z)`,
      expect.stringMatching(/^long\n(\*&😀){250,}\*?&?…$/u),
    ]);
    expect(service.statuses.map(([status]) => status)).toEqual([200, 200]);
  },
);

describe('a webhook', () => {
  async function scene(config = {}) {
    const service = await startService(PLAIN);
    const chat = {
      type: 'webhook',
      config: { url: service.url, headers: { Authorization: 'Bearer SECRET' }, body: { text: '{title}' } },
    };
    return { service, machine: await headless({ channels: { chat }, ...config }) };
  }

  test('honours Retry-After', async () => {
    const { service, machine } = await scene();
    service.fault = [503, { 'Retry-After': '2.5' }, ''];
    await machine.send('patient');
    await waitFor(() => service.statuses.length === 1);
    service.fault = undefined;
    await waitFor(() => service.shown.length === 1);
    expect(service.statuses[1][1] - service.statuses[0][1]).toBeGreaterThanOrEqual(2490);
  });

  test.each([
    [[404, {}, '{"error":"no /SECRET"}'], /does not accept this webhook \(404\)/],
    [[400, {}, 'bad /SECRET'], /refused it \(400\)/],
    [[200, {}, '<html>Log in to reach /SECRET'], /200 with a web page/],
    [[302, { Location: '/SECRET' }, ''], /redirects are not followed/],
  ])(
    'that is answered %j keeps its message, names the cause, and shows its secret nowhere',
    async (fault, cause) => {
      const { service, machine } = await scene();
      service.fault = fault;
      await machine.send('kept');
      await reports(machine, { queued: '1', problems: expect.stringMatching(cause) });
      const outputs = await Promise.all(
        ['status', 'doctor', 'history', 'check-config'].map((name) => machine.run('notify-relayctl', [name])),
      );
      expect([machine.relay, ...outputs].map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain(
        'SECRET',
      );
    },
  );

  test('that a route names gets only what that route sends', async () => {
    const { service, machine } = await scene({
      routes: [{ match: { app: 'ci' }, channel: 'chat' }, 'defaults'],
    });
    await machine.send('private');
    await machine.send('-a', 'ci', 'green');
    await eventually(() => expect(service.shown).toEqual(['green']));
    expect(await machine.ctl('check-config')).toMatch(/stands for no channel/);
  });
});

describe('a command', () => {
  const running = (config) => headless({ channels: { chat: { type: 'command', config } } });

  test("the manual's Apprise delivers", async () => {
    const service = await startService({
      path: '/',
      take: ({ title, message }) => ({ shown: [title, message], answer: [200, {}, ''] }),
    });
    const machine = await running(documented('Apprise').config);
    writeFile(machine.path('home/.config/apprise.conf'), `${service.url.replace('http', 'json')}\n`);
    await machine.send('--', '--config=x', '-b $(id)');
    await eventually(() => expect(service.shown).toEqual([['--config=x', '-b $(id)']]));
  });

  test('that fails has the end of its error output in history and doctor, without its secret, and not in the log', async () => {
    const machine = await running({
      command: [
        'sh',
        '-c',
        'seq 5000 >&2; echo "cannot use $1 for $2" >&2; exit 3',
        '--',
        'tgram://TOPSECRET/1',
        '{title}',
      ],
    });
    await machine.send('hush');
    await takesStep(machine, 'hush', /sh exited with status 3: .*5000 cannot use tgram:\/\/…\/1 for hush$/);
    expect((await findingOf(machine, 'channel chat')).message).toMatch(/cannot use tgram/);
    expect(machine.relay.stderr).not.toMatch(/hush|TOPSECRET/);
  });

  test('that hangs is ended with its children, and only one runs at a time', async () => {
    const script =
      'mkdir ~/running || touch ~/overlap; trap "rmdir ~/running; trap \'\' TERM" TERM; (trap "" TERM; exec sleep 1000) & wait; wait';
    const machine = await running({ command: ['sh', '-c', script], timeout: '1s' });
    for (const summary of ['one', 'two']) await machine.send(summary);
    const [first] = await waitFor(() => machine.pids('sleep').length > 0 && machine.pids('sleep'));
    await takesStep(machine, 'one', /did not end within 1 s/);
    await waitFor(() => !machine.pids('sleep').includes(first) && machine.pids('sleep').length === 1);
    await machine.relay.stop();
    await waitFor(() => machine.pids('sleep').length === 0);
    expect([existsSync(machine.path('home/overlap')), machine.spooled().length]).toEqual([false, 2]);
  });

  test('that does not exist is named by doctor, and is found once it is installed', async () => {
    const machine = await running({ command: ['sender', '--text={message}'] });
    await machine.send('waits');
    await takesStep(machine, 'waits', /sender was not found/);
    expect((await findingOf(machine, 'command chat')).result).toBe('problem');
    writeFile(machine.path('home/.local/bin/sender'), '#!/bin/sh\n', 0o755);
    await eventually(async () => expect(await stepsOf(machine, 'waits')).toContain('delivered to chat'));
  });
});
