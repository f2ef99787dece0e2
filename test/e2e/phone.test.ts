import { readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { CRITICAL, hint } from '../support/app.js';
import { writeFile } from '../support/machine.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { dialling, headless, seesPeers, withDunstAndPhone } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

const numbered = (count) => Array.from({ length: count }, (_, index) => `n${index}`);
const pixels = (size) => ({
  'image-data': hint('(iiibiiay)', [size, size, size * 3, false, 8, 3, Buffer.alloc(size * size * 3, 200)]),
});

async function scene(kind?, phone = {}, options = {}, config = {}) {
  const ntfy = await Ntfy.start(kind, options);
  const machine = await headless({ channels: ntfy.channel(phone), ...config });
  return { ntfy, machine, app: await machine.app() };
}

const drained = (machine, timeoutMs?) =>
  eventually(async () => expect((await machine.status()).queued).toBe('0'), timeoutMs);

describe.each(SERVERS)('with the %s server', (kind) => {
  test('text is readable, and stays text', async () => {
    const { ntfy, app } = await scene(kind);
    const arrives = async (summary, body) => (await app.notify(summary, { body }), ntfy.gets(summary));
    expect((await arrives('markup', '<b>Hi</b> &amp; bye')).message).toBe('Hi & bye');
    expect((await arrives('bare', 'Ann <ann@example.com> 1 < 2')).message).toBe(
      'Ann <ann@example.com> 1 < 2',
    );
    expect(await arrives('link', 'See <a href="https://example.com/?a=1&amp;b=2">this</a>')).toMatchObject({
      message: 'See this',
      click: 'https://example.com/?a=1&b=2',
    });
    expect((await arrives('empty', ' \n')).message).toBe('From test on local');
    expect((await arrives('=?UTF-8?B?aGk=?= {{.x}}', 'C:\\new {{.y}}')).message).toBe('C:\\new {{.y}}');

    await app.notify('two\r\nX-Priority: 5', { app: 'a,b', body: 'x' });
    expect(await ntfy.gets('two X-Priority: 5')).toMatchObject({ priority: 3, tags: ['a b', 'local'] });
  });

  test('long text is cut between characters, under both limits', async () => {
    const { ntfy, app } = await scene(kind);
    const bodies = {
      families: '👩‍👩‍👧'.repeat(2000),
      quotes: '"\\'.repeat(4000),
      controls: `a${'\x01'.repeat(4000)}b`,
    };
    for (const [summary, body] of Object.entries(bodies)) await app.notify(summary, { body });
    await app.notify('字'.repeat(3000), { body: '"'.repeat(9000) });
    await waitFor(() => ntfy.messages.length === 4);
    expect(ntfy.requests.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(ntfy.messages[0].message).toMatch(/^(👩‍👩‍👧){200,}…$/u);
    expect(ntfy.messages.map(({ message, attachment }) => [message.at(-1), attachment])).toEqual(
      Array(4).fill(['…', undefined]),
    );
  });

  test('100 updates in two seconds cost at most five requests, and the last state arrives', async () => {
    const { ntfy, app, machine } = await scene(kind);
    const id = await app.notify('0%');
    for (let percent = 1; percent <= 100; percent++)
      await Promise.all([app.notify(`${percent}%`, { id }), sleep(20)]);
    await ntfy.gets('100%');
    await drained(machine);
    expect(ntfy.requests.length).toBeLessThanOrEqual(5);
    expect(new Set(ntfy.requests.map(({ body }) => JSON.parse(body).sequence_id)).size).toBe(1);
  });

  test("a close clears the phone's copy, and an old server is spared the request", async () => {
    const { ntfy, app } = await scene(kind);
    const id = await app.notify('soon stale');
    const { sequence_id } = await ntfy.gets('soon stale');
    await app.close(id);
    for (const marker of ['marker', 'later marker']) await app.notify(marker).then(() => ntfy.gets(marker));
    const clears = () =>
      ntfy.requests.filter(({ url }) => url.endsWith('/clear')).map(({ url, status }) => [url, status]);
    await eventually(() =>
      expect(clears()).toEqual(sequence_id ? [[`/alerts/${sequence_id}/clear`, 200]] : []),
    );
  });

  test('with images the picture is uploaded as PNG, and with uploads off the text still arrives', async () => {
    for (const uploads of [true, false]) {
      const { ntfy, app } = await scene(kind, { images: true }, { uploads });
      await app.notify('Fotó 📷', { body: 'one\ntwo', hints: pixels(1024) });
      const message = await ntfy.gets('Fotó 📷');
      expect([message.message, message.attachment?.type]).toEqual([
        'one\ntwo',
        uploads ? 'image/png' : undefined,
      ]);
      const picture = PNG.sync.read(ntfy.requests[0].body);
      expect([picture.width, ...picture.data.subarray(0, 4)]).toEqual([512, 200, 200, 200, 255]);
      await app.notify('next', { hints: pixels(4) });
      await ntfy.gets('next');
      expect(ntfy.requests.map(({ status }) => status)).toEqual(uploads ? [200, 200] : [400, 200, 200]);
    }
  });

  test('a button makes a waiting notify-send print its key, once', async () => {
    const { ntfy, app, machine } = await scene(kind, { actions: true });
    const asking = machine.spawn('notify-send', [
      '-A',
      'yes=Deploy',
      '-A',
      'no=Cancel',
      '-A',
      'c=C',
      '-A',
      'd=D',
      'Ready?',
    ]);
    const { actions } = await ntfy.gets('Ready?');
    expect(actions.map(({ label }) => label)).toEqual(['Deploy', 'Cancel', 'C']);
    await ntfy.press({ ...actions[0], body: 'an unknown code' });
    for (const pressed of [0, 0, 1]) await ntfy.press(actions[pressed]);
    expect([await asking.exited, asking.stdout]).toEqual([0, 'yes\n']);

    const expired = await app.notify('expires', { actions: ['x', 'X'], timeout: 1 });
    const stale = (await ntfy.gets('expires')).actions[0];
    await waitFor(() => app.signalsOf(expired).length > 0);
    const last = await app.notify('last', { actions: ['z', 'Z'] });
    await ntfy.press(stale);
    await ntfy.press((await ntfy.gets('last')).actions[0]);
    await waitFor(() => app.signalsOf(last).length === 2);
    expect(app.signals.filter(([member]) => member === 'ActionInvoked').map(([, , key]) => key)).toEqual([
      'yes',
      'z',
    ]);
  });

  test('after a 429 it makes at most five requests in eight seconds, and folds the backlog', async () => {
    const { ntfy, app, machine } = await scene(kind, {}, { burst: 3 });
    for (const summary of numbered(20)) await app.notify(summary);
    const { at } = await waitFor(() => ntfy.requests.find(({ status }) => status === 429));
    for (const summary of numbered(30).slice(20)) await app.notify(summary);
    await drained(machine, 40_000);
    expect(
      ntfy.requests.filter((request) => request.at > at && request.at < at + 8000).length,
    ).toBeLessThanOrEqual(5);
    expect(ntfy.messages.flatMap(({ title, message }) => `${title} ${message}`.match(/\bn\d+\b/g))).toEqual(
      numbered(30),
    );
  });

  test.each([
    [
      'a bad token',
      { token: 'tk_wrongwrongwrongwrongwrongwron' },
      { token: 'tk_right' },
      /token was refused/,
    ],
    ['a spent quota', {}, { quota: 1 }, /quota is spent/],
  ])(
    '%s is told once, on the desktop and in the status, and not retried',
    async (_, phone, options, expected) => {
      const ntfy = await Ntfy.start(kind, options);
      const { machine, dunst } = await withDunstAndPhone({ channels: ntfy.channel(phone) });
      await machine.lock();
      for (const summary of numbered(4)) await machine.send(summary);
      await dunst.shows('n3');
      expect(dunst.received.filter(({ app }) => app === 'notify-relay')).toMatchObject([
        { body: expect.stringMatching(expected) },
      ]);
      expect((await machine.status()).problems).toMatch(expected);
      expect(ntfy.requests.filter(({ status }) => status !== 200)).toHaveLength(1);
      expect(machine.relay.stderr).not.toMatch(/tk_|alerts/);
    },
  );
});

describe('nothing is lost', () => {
  test('20 accepted while ntfy answers 503 arrive after kill -9, but not those that were closed', async () => {
    const { ntfy, app, machine } = await scene();
    ntfy.fault = 503;
    const [before, after] = [await app.notify('closed before'), await app.notify('closed after')];
    for (const summary of numbered(20)) await app.notify(summary);
    await app.close(before);
    await machine.relay.stop('SIGKILL');
    expect(machine.spooled()).toHaveLength(21);
    const modes = [machine.stateDir, join(machine.stateDir, 'spool', machine.spooled()[0])].map(
      (path) => statSync(path).mode & 0o777,
    );
    expect(modes).toEqual([0o700, 0o600]);

    await machine.startRelay();
    await app.close(after);
    ntfy.fault = undefined;
    await drained(machine);
    expect([ntfy.titles, machine.spooled()]).toEqual([numbered(20), []]);
  });

  test('it retries with growing pauses', async () => {
    const { ntfy, app } = await scene();
    ntfy.fault = 503;
    await app.notify('patient');
    await waitFor(() => ntfy.requests.length === 2);
    ntfy.fault = undefined;
    await ntfy.gets('patient');
    const [first, second, third] = ntfy.requests.map(({ at }) => at);
    expect(second - first).toBeGreaterThanOrEqual(990);
    expect(third - second).toBeGreaterThanOrEqual(1990);
  });

  test('a request that can never succeed is made once, and does not hold up the next', async () => {
    const { ntfy, app, machine } = await scene();
    ntfy.fault = 400;
    await app.notify('hopeless');
    await waitFor(() => ntfy.requests.length === 1);
    ntfy.fault = undefined;
    await machine.lock();
    await app.notify('fine');
    await ntfy.gets('fine');
    expect(ntfy.requests).toHaveLength(2);
  });

  test('what waited for a corrected token arrives after a reload', async () => {
    const { ntfy, app, machine } = await scene('modern', { token: 'tk_wrong' }, { token: 'tk_right' });
    await app.notify('kept');
    await eventually(async () => expect((await machine.status()).problems).toMatch(/token/));
    machine.configure({
      channels: ntfy.channel({ token_file: writeFile(machine.path('token'), 'tk_right\n') }),
    });
    await machine.ctl('reload');
    await drained(machine);
    // The alarm about the token is no longer true.
    expect(ntfy.titles).toEqual(['kept']);
  });

  test('a queued copy is withdrawn when the user is back at a desktop that shows it', async () => {
    const { ntfy, machine, dunst } = await withDunstAndPhone();
    ntfy.fault = 503;
    await machine.lock();
    await machine.send('seen here');
    await dunst.shows('seen here');
    expect(machine.spooled()).toHaveLength(1);
    await machine.lock('unlocked');
    await drained(machine);
    ntfy.fault = undefined;
    await machine.lock();
    await machine.send('marker');
    await ntfy.gets('marker');
    expect(ntfy.titles).toEqual(['marker']);
  });

  test('a damaged spool file is set aside and reported, and the others arrive', async () => {
    const { ntfy, app, machine } = await scene();
    ntfy.fault = 503;
    const [damaged] = [await app.notify('damaged'), await app.notify('whole')];
    await machine.relay.stop();
    truncateSync(join(machine.stateDir, `spool/${damaged}.json`), 40);
    ntfy.fault = undefined;
    await machine.startRelay();
    await Promise.all([ntfy.gets('whole'), ntfy.gets('1 queued notification could not be read')]);
    await drained(machine);
    expect(readdirSync(join(machine.stateDir, 'spool'))).toEqual([`${damaged}.json.damaged`]);
    expect((await machine.status()).problems).toMatch(/1 damaged file set aside/);
  });

  test('a disk that takes no more costs durability, not delivery', async () => {
    const { ntfy, app, machine } = await scene();
    await machine.relay.stop();
    rmSync(machine.stateDir, { recursive: true });
    // Every write to a file then fails, as on a full disk. Node ignores the signal that goes with it.
    const relay = machine.spawn('sh', [
      '-c',
      'ulimit -f 0; exec node "$0"',
      join(process.cwd(), 'dist/notify-relayd.js'),
    ]);
    await relay.says(/is running/);
    ntfy.fault = 503;
    await app.notify('delivered anyway');
    expect((await machine.status()).problems).toMatch(/Cannot write to .*spool/);
    ntfy.fault = undefined;
    await ntfy.gets('delivered anyway');
    expect(readdirSync(join(machine.stateDir, 'spool'))).toEqual([]);
  });

  test('a day offline is survived; past 24 hours a notification is given up, counted and reported', async () => {
    const { ntfy, app, machine } = await scene();
    ntfy.fault = 503;
    const ids = [await app.notify('23 hours'), await app.notify('25 hours')];
    await machine.relay.stop();
    ids.forEach((id, index) => {
      const file = join(machine.stateDir, `spool/${id}.json`);
      const [record, ageMs] = [JSON.parse(readFileSync(file, 'utf8')), [23, 25][index] * 3_600_000];
      writeFile(
        file,
        JSON.stringify({ ...record, receivedAt: record.receivedAt - ageMs, since: record.since - ageMs }),
      );
    });
    ntfy.fault = undefined;
    await machine.startRelay();
    await eventually(() =>
      expect(ntfy.titles.sort()).toEqual(['1 notification could not be delivered', '23 hours']),
    );
    expect((await machine.status()).given_up).toBe('1');
  });

  test('a large backlog is folded into digests, with critical ones first and on their own', async () => {
    const { ntfy, app, machine } = await scene();
    ntfy.fault = 503;
    for (const summary of numbered(300))
      await app.notify(summary, { body: 'some text', hints: summary.endsWith('50') ? CRITICAL : {} });
    ntfy.fault = undefined;
    await drained(machine);
    expect(ntfy.titles.slice(0, 3)).toEqual(['n50', 'n150', 'n250']);
    expect(ntfy.messages.length).toBeLessThan(8);
    expect(
      ntfy.messages.flatMap(({ title, message }) => `${title} ${message}`.match(/\bn\d+\b/g)).sort(),
    ).toEqual(numbered(300).sort());
  });
});

describe('quiet and private', () => {
  const NOISE = {
    volume: { 'x-dunst-stack-tag': hint('s', 'volume') },
    brightness: { 'x-canonical-private-synchronous': hint('s', 'brightness') },
    transient: { transient: hint('i', 1) },
    mirrored: { 'x-kde-appname': hint('s', 'kdeconnect') },
  };

  test('popups, transient notifications and those from a phone stay on the desktop', async () => {
    const { ntfy, machine, dunst } = await withDunstAndPhone();
    await machine.lock();
    const app = await machine.app();
    for (const [summary, hints] of Object.entries(NOISE)) await app.notify(summary, { hints });
    await app.notify('marker');
    await Promise.all([ntfy.gets('marker'), dunst.shows('mirrored')]);
    expect([ntfy.titles, dunst.summaries]).toEqual([['marker'], Object.keys(NOISE)]);
  });

  test("a route's match can pick them, and a transient one is still never spooled", async () => {
    const { ntfy, app, machine } = await scene(
      'modern',
      {},
      {},
      { routes: [{ match: { app: 'test' }, channel: 'phone' }] },
    );
    ntfy.fault = 503;
    await app.notify('transient', { hints: NOISE.transient });
    expect(machine.spooled()).toEqual([]);
    ntfy.fault = undefined;
    for (const summary of ['volume', 'brightness', 'mirrored'])
      await app.notify(summary, { hints: NOISE[summary] });
    await eventually(() => expect(ntfy.titles.sort()).toEqual(Object.keys(NOISE).sort()));
  });

  test.each([
    ['summary', /BODY|example/, 'SUMMARY'],
    ['app', /BODY|example|SUMMARY|LABEL/, 'bank'],
  ])('with privacy %s, withheld text is in no request', async (privacy, withheld, title) => {
    const { ntfy, app, machine } = await scene(
      'modern',
      { privacy, images: true, actions: true },
      { uploads: true },
    );
    const send = () =>
      app.notify('SUMMARY', {
        app: 'bank',
        body: 'BODY https://example.com',
        actions: ['a', 'LABEL'],
        hints: pixels(4),
      });
    await send();
    await ntfy.gets(title);
    ntfy.fault = 503;
    for (let count = 0; count < 40; count++)
      await app.notify('SUMMARY', { app: 'bank', body: `BODY ${count}` });
    ntfy.fault = undefined;
    await drained(machine);
    expect(ntfy.titles).toContain('40 notifications');
    expect(ntfy.requests.filter(({ method }) => method === 'PUT')).toEqual([]);
    expect(
      ntfy.requests.map(({ url, headers, body }) => url + JSON.stringify(headers) + body).join(),
    ).not.toMatch(withheld);
  });

  test('buttons are off by default; with them no token goes into a message, and the reply topic lasts', async () => {
    const { ntfy, app, machine } = await scene('modern', { token: 'tk_right' }, { token: 'tk_right' });
    await app.notify('off', { actions: ['a', 'A'] });
    expect((await ntfy.gets('off')).actions).toBeUndefined();
    const urls = [];
    for (const summary of ['first run', 'second run']) {
      await machine.relay.stop();
      await machine.startRelay({ channels: ntfy.channel({ token: 'tk_right', actions: true }) });
      await app.notify(summary, { actions: ['a', 'A'] });
      urls.push((await ntfy.gets(summary)).actions[0].url);
    }
    expect(urls).toEqual([expect.stringMatching(/\/reply-[\da-f]{32}$/), urls[0]]);
    expect(ntfy.requests.map(({ body }) => body).join()).not.toContain('tk_');
  });

  test('entities are decoded once, however many hops', async () => {
    const { ntfy, machine: last } = await scene();
    const forwarding = (to) => ({ remotes: { next: dialling(to) }, routes: [{ channel: 'forward:next' }] });
    const middle = await headless(forwarding(last), 'middle');
    const first = await headless(forwarding(middle), 'first');
    await Promise.all([seesPeers(first, { next: false }), seesPeers(last, { middle: false })]);
    await first.send('far', '&amp;lt;b&amp;gt; &amp; <i>x</i>');
    expect(await ntfy.gets('far')).toMatchObject({
      message: '&lt;b&gt; & x\n\nFrom first via middle',
      tags: ['notify-send', 'first via middle'],
    });
  });
});
