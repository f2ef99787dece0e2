import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { status } from '@grpc/grpc-js';
import { App, CRITICAL } from '../support/app.js';
import { asks, listed } from '../support/asking.js';
import { onCleanup } from '../support/cleanup.js';
import { pair, pairable } from '../support/following.js';
import { freePort } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { caller, PlayedPeer, TOKEN } from '../support/played-peer.js';
import { headless, seesPeers, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

async function scene(config = {}, phone?) {
  const [port, ntfy] = [await freePort(), await Ntfy.start()];
  const gateways = {
    box: { type: 'dbus', socket: 'box.sock' },
    other: { type: 'dbus', socket: 'other.sock' },
  };
  const { machine, recorder } = await withRecorder(
    await pairable({
      server: { listen: `127.0.0.1:${port}`, token: TOKEN },
      gateways,
      channels: phone && ntfy.channel(phone),
      ...config,
    }),
  );
  const client = (name = 'box') => App.connect(`unix:path=${machine.path(`home/.config/${name}.sock`)}`);
  return {
    machine,
    recorder,
    ntfy,
    port,
    client,
    link: (name, options?) => PlayedPeer.link(port, name, options),
  };
}

async function pairedWith(machine, name) {
  const other = await headless(await pairable(), name);
  await pair(machine, other);
  await waitFor(async () => (await other.status()).peers_connected === '1');
  return other;
}

const openCount = async (machine) => Number((await machine.status()).open);
const outcomeOf = async (machine, summary) =>
  (await machine.list('GetHistory')).find((entry) => entry.summary === summary).outcome;

/** @returns how many were accepted, and the first refusal */
async function flood(count, send) {
  const results = [];
  for (let n = 0; n < count; n += 100)
    results.push(
      ...(await Promise.allSettled(Array.from({ length: 100 }, (_, k) => send(`flood ${n + k}`)))),
    );
  return [
    results.filter(({ reason }) => !reason).length,
    results.find(({ reason }) => reason)?.reason.message,
  ];
}

describe('no local file', () => {
  test('is linked to by a peer, a caller or a gateway, and a link to the web stays', async () => {
    const { recorder, port, link, client } = await scene();
    const body =
      '<a href="file:///etc/hostname">a</a> <A HREF=/etc/passwd>b</A> <a href="https://localhost/">c</a>';
    await (await link('guest')).offer({ summary: 'peer', body });
    await caller(port).notify({ summary: 'caller', body });
    await (await client()).notify('gateway', { body });
    for (const summary of ['[guest] peer', 'caller', 'gateway'])
      expect((await recorder.shows(summary)).body).toBe('[a] [b] <a href="https://localhost/">c</a>');
  });
});

describe('a share', () => {
  test('of the spool is all that a peer, a caller or a gateway gets, and local apps keep the rest', async () => {
    const { machine, ntfy, port, link, client } = await scene({ routes: [{ channel: 'hold' }] }, {});
    const laptop = await pairedWith(machine, 'laptop');
    ntfy.fault = 503;
    await machine.lock();
    const guest = await link('guest');
    for (let n = 0; n < 1300; n++) guest.post({ summary: `flood ${n}` });
    await waitFor(() => guest.all('receipt').length === 1300, 60_000);
    const refused = guest.all('receipt').filter(({ taken }) => !taken);
    expect([refused.length, refused[0].refusal]).toEqual([50, expect.stringMatching(/the limit is 1250/)]);

    const [box, { notify }] = [await client(), caller(port)];
    const refusal = expect.stringMatching(/the limit is 1250/);
    expect(await flood(1300, (summary) => box.notify(summary))).toEqual([1250, refusal]);
    expect(await flood(1300, (summary) => notify({ summary }))).toEqual([1250, refusal]);
    // A new name is free to whoever has the token, so it brings no new share.
    expect((await (await link('alias')).offer({ summary: 'more' })).refusal).toMatch(/the limit is 2500/);

    laptop.configure(await pairable({ routes: [{ channel: 'forward' }] }));
    await laptop.control('Reload');
    await Promise.all([
      machine.send('local'),
      (await client('other')).notify('other gateway'),
      laptop.send('paired'),
    ]);
    await eventually(() => expect(machine.spooled()).toHaveLength(3 * 1250 + 3));
  });

  test('of the spool is counted in bytes as they are stored', async () => {
    const { machine, client } = await scene({ routes: [{ channel: 'hold' }] });
    await machine.lock();
    const box = await client();
    const [accepted, refusal] = await flood(100, (summary) =>
      box.notify(summary, { body: '\x01'.repeat(500_000) }),
    );
    expect([accepted, refusal]).toEqual([3, expect.stringMatching(/the limit is 8 MiB in the spool/)]);
  });

  test("of the open ones and the history: a gateway's own go first", async () => {
    const { machine, client } = await scene();
    const [app, box] = [await machine.app(), await client()];
    const id = await app.notify('Deploy?', { actions: ['yes', 'Yes'], hints: CRITICAL });
    expect(await flood(10_100, (summary) => box.notify(summary))).toEqual([10_100, undefined]);
    await eventually(async () => expect(await openCount(machine)).toBe(10_000));
    expect([app.signalsOf(id), await outcomeOf(machine, 'Deploy?'), box.signals.length]).toEqual([
      [],
      '',
      101,
    ]);
  }, 200_000);

  test("of the phone's queue and its daily limit", async () => {
    const { machine, ntfy, client } = await scene({}, { daily_limit: 20 });
    await machine.lock();
    const box = await client();
    for (let n = 0; n < 25; n++) await box.notify(`alarm ${n}`, { hints: CRITICAL });
    await ntfy.gets('alarm 9');
    await machine.send('local');
    await ntfy.gets('local');
    expect(ntfy.titles.filter((title) => title.startsWith('alarm'))).toHaveLength(10);
  });

  test('of the time: a peer that floods holds up no local sender', async () => {
    const { machine, link } = await scene();
    const [app, guest] = [await machine.app(), await link('guest')];
    await flood(2000, (summary) => app.notify(summary));
    for (let n = 0; n < 20_000; n++)
      guest.send('attendance', { unlocked: n % 2 === 0, machineIds: ['guest'] });
    let isDone = false;
    void guest.tell('news', {}).then(
      () => (isDone = true),
      () => undefined,
    );
    await waitFor(async () => (await machine.list('ListPeers'))[0].unlocked);
    for (let n = 0; n < 10; n++) await app.notify('in between');
    expect(isDone).toBe(false);
  });

  test('of the links, and a paired machine always has room', async () => {
    const { machine, port, link } = await scene();
    const client = caller(port);
    const peers = await Promise.all(Array.from({ length: 65 }, (_, n) => link(`guest${n}`, { client })));
    expect(peers.flatMap(({ error }) => error ?? [])).toMatchObject([
      { code: status.RESOURCE_EXHAUSTED, details: 'The limit for one sender is 64 links' },
    ]);
    await pairedWith(machine, 'laptop');
  });

  test.each([
    ['Health', ''],
    ['Notify', TOKEN],
  ])('of the memory: calls of %s that never end', async (method, authorization) => {
    const { machine, port } = await scene();
    await caller(port).notify({ summary: 'loaded' });
    const before = machine.relay.memoryMib('VmHWM');
    const session = connectHttp2(`http://127.0.0.1:${port}`, { maxSessionMemory: 2000 }).on(
      'error',
      () => undefined,
    );
    onCleanup(() => session.destroy());
    const unfinished = Buffer.alloc(4_000_000);
    unfinished.writeUInt32BE(4_100_000, 1);
    const headers = {
      ':method': 'POST',
      ':path': `/notify_relay.v1.RelayService/${method}`,
      'content-type': 'application/grpc',
      authorization,
    };
    const calls = Array.from({ length: 100 }, () =>
      session
        .request(headers)
        .on('error', () => undefined)
        .resume(),
    );
    await Promise.any(
      calls
        .map((call) => new Promise((done) => call.write(unfinished, done)))
        .concat(calls.map((call) => once(call, 'end'))),
    );
    let written;
    await waitFor(async () => written === (await machine.status(), (written = session.socket.bytesWritten)));
    expect(machine.relay.memoryMib('VmHWM') - before).toBeLessThan(80);
  });

  test('of the connections: those without the token keep nobody out, and do not last', async () => {
    const httpPort = await freePort();
    const { port, link } = await scene({
      gateways: { ci: { type: 'http', listen: `127.0.0.1:${httpPort}`, token: TOKEN } },
    });
    const guest = await link('guest');
    const idlers = [];
    for (let n = 0; n < 1000; n++) {
      idlers.push(
        ...[port, httpPort].map((at) =>
          connect(at, '127.0.0.1')
            .on('error', () => undefined)
            .resume(),
        ),
      );
      await once(idlers.at(-1), 'connect');
    }
    await caller(port).notify({ summary: 'let in' });
    const response = await fetch(`http://127.0.0.1:${httpPort}/dbus/service`, {
      headers: { authorization: `Bearer ${TOKEN}` },
    });
    await waitFor(() => idlers.every(({ closed }) => closed));
    expect([response.status, (await guest.offer({ summary: 'still linked' })).taken]).toEqual([200, true]);
  });
});

describe('a name', () => {
  test.each([
    ['laptop\u200b', 'laptop (unverified)'],
    ['l\u0430pt\u043ep', 'l\u0430pt\u043ep (unverified)'],
    ['Iaptop', 'Iaptop (unverified)'],
    ['laptop] [x', 'laptop x'],
    ['box', 'box (unverified)'],
  ])('that is claimed as %j is shown as %j, on the phone too', async (claimed, shown) => {
    const { machine, recorder, ntfy, link } = await scene({}, {});
    await pairedWith(machine, 'laptop');
    const guest = await link(claimed, { id: 'guest' });
    await guest.offer({ summary: 'hello' });
    await recorder.shows(`[${shown}] hello`);
    await machine.lock();
    await guest.offer({ summary: 'later', body: 'text' });
    expect((await ntfy.gets('later')).message).toBe(`text\n\nFrom ${shown}`);
  });

  test('that is claimed as the origin is shown with who claims it, and matches no route for the real one', async () => {
    const routes = [{ match: { origin: 'laptop' }, channel: 'drop' }, { channel: ['dbus', 'phone'] }];
    const { machine, recorder, ntfy, link } = await scene({ routes }, {});
    await Promise.all([pairedWith(machine, 'laptop'), machine.lock()]);
    await (
      await link('guest')
    ).offer({ summary: 'hello', body: 'text' }, { origin: 'laptop', machineIds: ['far', 'guest'] });
    await recorder.shows('[laptop (unverified) via guest] hello');
    expect((await ntfy.gets('hello')).message).toBe('text\n\nFrom laptop (unverified) via guest');
  });

  test('that two paired machines have is shown with the start of its id', async () => {
    const { machine, recorder } = await scene();
    for (const twin of [await pairedWith(machine, 'debian'), await pairedWith(machine, 'debian')]) {
      await seesPeers(twin, { local: true });
      await twin.send('hello');
      await recorder.shows(`[debian (${(await twin.status()).device_id.slice(0, 6)})] hello`);
    }
  });
});

describe('only its own notifications', () => {
  test("are a peer's to replace, withdraw or hear of", async () => {
    const { machine, recorder, link } = await scene();
    const [owner, other] = [await link('owner'), await link('other')];
    const question = { summary: 'mine', actions: ['go', 'Go'] };
    const { uid } = await owner.offer(question);
    await other.tell('withdrawal', { uid, final: true });
    await other.offer(question, { uid });
    await other.tell('withdrawal', { uid, final: true, lapsed: true });
    for (const revision of [1, 2])
      expect((await other.offer({ summary: 'forged' }, { uid, revision })).taken).toBe(false);
    await other.tell('withdrawal', { uid, final: true });
    expect([await openCount(machine), recorder.summaries]).toEqual([1, ['[owner] mine']]);

    await recorder.emit('ActionInvoked', recorder.received[0].id, 'go');
    await waitFor(() => owner.all('reaction').length > 0);
    await other.tell('news', {});
    expect(other.all('reaction')).toEqual([]);
    await owner.tell('withdrawal', { uid, final: true });
    expect(await openCount(machine)).toBe(0);
  });

  test('so an id that a peer takes in advance goes to the machine that it belongs to', async () => {
    const { machine, recorder, link } = await scene();
    const [owner, other] = [await link('owner'), await link('other')];
    await other.offer({ summary: 'squatter' }, { uid: 'owner0-1', revision: 2 ** 50 });
    expect((await owner.offer({ summary: 'mine' })).taken).toBe(true);
    await recorder.shows('[owner] mine');
    await other.tell('withdrawal', { uid: 'owner0-1', final: true });
    expect(await openCount(machine)).toBe(1);

    const id = Number(await machine.send('-p', 'local'));
    const next = `${owner.all('hello')[0].runId}-${id + 1}`;
    expect((await other.offer({ summary: 'squatter' }, { uid: next })).taken).toBe(false);
  });

  test("are a caller's with the token to replace or close", async () => {
    const { machine, recorder, port } = await scene();
    const id = Number(await machine.send('-p', 'local'));
    const { id: own } = await caller(port).notify({ summary: 'forged', replacesId: id });
    const close = async (which) => (await caller(port).call('closeNotification', { id: which })).success;
    expect([own === id, (await caller(port).notify({ summary: 'newer', replacesId: own })).id]).toEqual([
      false,
      own,
    ]);
    expect([await close(id), await close(own), await outcomeOf(machine, 'local')]).toEqual([false, true, '']);
    await recorder.shows('local');
  });

  test('are replaced by a tag', async () => {
    const { recorder, link, port } = await scene();
    const hints = new Map([['x-dunst-stack-tag', 'volume']]);
    await (await link('guest')).offer({ summary: 'peer', hints });
    await caller(port).notify({ summary: 'caller', hints });
    await recorder.shows('caller');
    expect(
      new Set(['volume', ...recorder.received.map((shown) => shown.hints['x-dunst-stack-tag'])]).size,
    ).toBe(3);
  });

  test('and questions that were sent to it can be answered, with their own buttons', async () => {
    const { machine, link } = await scene();
    const [asked, other] = [await link('asked', { unlocked: true }), await link('other')];
    await machine.lock();
    const asking = asks(machine, 'Deploy?');
    const { uid, revision, notification } = await waitFor(() => asked.all('offer')[0]);
    asked.send('receipt', { uid, revision, taken: true });
    const press = (peer, value) =>
      peer.tell('reaction', { uid, revision, what: { $case: 'actionKey', value } });
    await press(other, notification.actions[0]);
    await other.tell('news', { uid, revision, what: 'seen' });
    await press(asked, 'made up');
    expect([(await listed(machine, 'Deploy?')).summary, other.all('offer')]).toEqual(['Deploy?', []]);
    await press(asked, notification.actions[0]);
    expect(await asking.exited).toBe(0);
  });
});
