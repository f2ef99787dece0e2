import { existsSync, readFileSync } from 'node:fs';
import { PNG } from 'pngjs';
import { hint } from '../support/app.js';
import { takesStep } from '../support/following.js';
import { startLogind } from '../support/logind.js';
import { freePort, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { dialling, headless, seesPeers, withDunst, withRecorder } from '../support/scenes.js';
import { Wire } from '../support/tcp-proxy.js';
import { eventually, waitFor } from '../support/wait.js';

async function link(from, to, extra = {}, config = {}) {
  from.configure({ ...config, remotes: { [to.name]: dialling(to, extra) } });
  await from.control('Reload');
}

async function destinationOf(machine, summary) {
  await machine.send(summary);
  return machine.deliveredTo(summary);
}

test("a server's notification pops up on the laptop, its button answers, and closing it removes it", async () => {
  const port = await freePort();
  const server = await headless({ server: { listen: `127.0.0.1:${port}`, token: 'sesame' } }, 'server');
  const { dunst } = await withDunst(
    { remotes: { server: { type: 'outbound', host: `127.0.0.1:${port}`, token: 'sesame' } } },
    'laptop',
  );
  await seesPeers(server, { laptop: true });

  const asking = server.spawn('notify-send', ['-A', 'go=Deploy', 'Ready']);
  await dunst.shows('[server] Ready');
  await dunst.click();
  await asking.exited;
  expect(asking.stdout).toBe('go\n');
  await eventually(async () => expect(await dunst.displayed()).toBe(0));

  const id = await server.send('-p', 'Building');
  await server.send('-r', id, 'Still building');
  await dunst.shows('[server] Still building');
  await eventually(async () => expect(await dunst.displayed()).toBe(1));
  await (await server.app()).close(Number(id));
  await eventually(async () => expect(await dunst.displayed()).toBe(0));
  expect(await server.ctl('peers')).toMatch(/laptop +client +unlocked/);
});

test.each(['the server dials', 'the laptops dial'])(
  'priority and lock state choose the peer when %s',
  async (who) => {
    const { machine: work } = await withDunst({}, 'work');
    const { machine: home } = await withDunst({}, 'home');
    const { machine: spare } = await withRecorder({}, 'spare');
    const server = await headless({}, 'server');
    if (who === 'the server dials') {
      server.configure({
        remotes: {
          spare: dialling(spare),
          home: dialling(home, { priority: 2 }),
          work: dialling(work, { priority: 1 }),
        },
      });
    } else {
      const ranked = (priority) => ({ type: 'inbound', socket: server.path(`absent${priority}`), priority });
      server.configure({ remotes: { home: ranked(2), work: ranked(1) } });
      for (const laptop of [home, work]) await link(laptop, server);
      await link(
        spare,
        server,
        {},
        JSON.parse(readFileSync(spare.path('home/.config/notify-relay.jsonc'), 'utf8')),
      );
    }
    await server.control('Reload');
    await seesPeers(server, { work: true, home: true, spare: true });
    expect(await destinationOf(server, 'one')).toBe('forward:work');

    await work.lock();
    await seesPeers(server, { work: false, home: true, spare: true });
    expect(await destinationOf(server, 'two')).toBe('forward:home');
    await home.lock();
    await seesPeers(server, { work: false, home: false, spare: true });
    expect(await destinationOf(server, 'three')).toBe('forward:spare');
    await work.lock('unlocked');
    await seesPeers(server, { work: true, home: false, spare: true });
    expect(await destinationOf(server, 'four')).toBe('forward:work');
  },
);

test('a forwarded socket is a peer while it answers, and a stale file is not', async () => {
  const ntfy = await Ntfy.start();
  const { machine: laptop } = await withDunst({}, 'laptop');
  const server = await Machine.create('server');
  const socket = server.path('laptop.sock');
  await server.startRelay({ channels: ntfy.channel(), remotes: { laptop: { type: 'inbound', socket } } });
  expect(await destinationOf(server, 'before')).toBe('phone');

  const forwarding = await Wire.open(laptop.socket, socket);
  await seesPeers(server, { laptop: true });
  expect(await destinationOf(server, 'during')).toBe('forward:laptop');

  forwarding.close();
  await server.output(
    '/usr/bin/python3',
    '-c',
    'import socket, sys; socket.socket(socket.AF_UNIX).bind(sys.argv[1])',
    socket,
  );
  await seesPeers(server, {});
  expect(await destinationOf(server, 'after')).toBe('phone');
  expect(existsSync(socket)).toBe(true);
  expect((await server.status()).problems).toBe('');
});

test("working remotely, the workstation's notifications come along and the laptop's stay", async () => {
  const { machine: laptop, recorder: onLaptop } = await withRecorder({}, 'laptop');
  const { machine: workstation, recorder: onWorkstation } = await withRecorder(
    { remotes: { laptop: { type: 'inbound', socket: laptop.socket } } },
    'workstation',
  );
  await seesPeers(laptop, { workstation: true });
  await laptop.send('mail');
  await workstation.send('build');
  await onLaptop.shows('[workstation] build');
  expect([onLaptop.summaries, onWorkstation.summaries]).toEqual([['mail', '[workstation] build'], ['build']]);
});

test('a locked desktop that dialled sends to its peer, and the other way round', async () => {
  const { machine: b, recorder: onB } = await withRecorder({}, 'b');
  const { machine: a, recorder: onA } = await withRecorder({ remotes: { b: dialling(b) } }, 'a');
  await a.lock();
  await seesPeers(a, { b: true });
  await a.send('from a');
  await takesStep(a, 'from a', /^seen/);
  await Promise.all([a.lock('unlocked'), b.lock()]);
  await seesPeers(b, { a: true });
  await b.send('from b');
  await onA.shows('[b] from b');
  expect([onA.summaries, onB.summaries]).toEqual([['[b] from b'], ['[a] from a']]);
});

test('forward:NAME and match on origin pick out one machine', async () => {
  const { machine: a, recorder: onA } = await withRecorder({}, 'a');
  const { machine: b, recorder: onB } = await withRecorder(
    { routes: [{ match: { origin: 'serv*', summary: 'spam' }, channel: 'drop' }, { channel: 'dbus' }] },
    'b',
  );
  const server = await headless(
    { remotes: { a: dialling(a, { priority: 1 }), b: dialling(b) }, routes: [{ channel: 'forward:b' }] },
    'server',
  );
  await seesPeers(server, { a: true, b: true });
  await server.send('--wait', 'spam');
  await server.send('ham');
  await onB.shows('[server] ham');
  expect([onA.summaries, onB.summaries]).toEqual([[], ['[server] ham']]);
});

describe('a peer that stops answering', () => {
  async function scene() {
    const ntfy = await Ntfy.start();
    const { machine: laptop, recorder } = await withRecorder({}, 'laptop');
    await laptop.lock('unlocked');
    const wire = await Wire.open(laptop.socket);
    const server = await headless(
      { channels: ntfy.channel(), remotes: { laptop: { type: 'outbound', host: `127.0.0.1:${wire.port}` } } },
      'server',
    );
    await seesPeers(server, { laptop: true });
    return { ntfy, laptop, recorder, wire, server };
  }

  async function expectPhoneTakesOver({ server, ntfy }) {
    await server.send('first');
    await ntfy.gets('first', 5000);
    await server.send('second');
    await ntfy.gets('second');
    const [first, second] = await server.list('GetHistory');
    expect(first.steps).toContain('forward:laptop: no acknowledgement in 3 s');
    expect(second.steps[0]).toBe('phone (route 6)');
  }

  test('by SIGSTOP gives way to the phone within 5 s, and is chosen again once it answers', async () => {
    const { laptop, server, ntfy } = await scene();
    laptop.relay.signal('SIGSTOP');
    await expectPhoneTakesOver({ server, ntfy });
    laptop.relay.signal('SIGCONT');
    await seesPeers(server, { laptop: true });
    expect(await destinationOf(server, 'third')).toBe('forward:laptop');
  });

  test('behind a path that swallows bytes is noticed at both ends within 30 s, and the link heals', async () => {
    const { laptop, server, ntfy, wire } = await scene();
    wire.swallowing = 'both';
    const noticed = Promise.all([server, laptop].map(({ relay }) => relay.says(/is down: /, 30_000)));
    await expectPhoneTakesOver({ server, ntfy });
    wire.swallowing = undefined;
    await noticed;
    await seesPeers(server, { laptop: true });
    expect(await destinationOf(server, 'third')).toBe('forward:laptop');
  });
});

test('a laptop that wakes from sleep dials at once, and replaces its stale link', async () => {
  const server = await headless({}, 'server');
  const wire = await Wire.open(server.socket);
  const laptop = await Machine.create('laptop');
  const logind = await startLogind(laptop);
  await laptop.startRelay({
    remotes: { server: { type: 'outbound', host: `127.0.0.1:${wire.port}` } },
    routes: [{ channel: 'drop' }],
  });
  await seesPeers(server, { laptop: false });
  for (const socket of wire.sockets) socket.pause();

  await logind.resume();
  await waitFor(() => wire.connections === 2, 5000);
  await seesPeers(laptop, { server: false });
  server.configure({ routes: [{ channel: 'forward' }] });
  await server.control('Reload');
  expect(await destinationOf(server, 'welcome back')).toBe('forward:laptop');
  expect(await server.list('ListPeers')).toHaveLength(1);
});

test('a hub with no desktop passes notifications on, and clicks back', async () => {
  const hub = await headless({}, 'hub');
  const server = await headless({ remotes: { hub: dialling(hub) } }, 'server');
  await seesPeers(server, { hub: false });
  const { machine: laptop, dunst } = await withDunst({ remotes: { hub: dialling(hub) } }, 'laptop');
  await seesPeers(server, { hub: true });
  await seesPeers(laptop, { hub: false });

  const asking = server.spawn('notify-send', ['-A', 'go=Deploy', 'Ready']);
  await dunst.shows('[server via hub] Ready');
  await dunst.click();
  await asking.exited;
  expect(asking.stdout).toBe('go\n');
  await laptop.lock();
  await seesPeers(server, { hub: false });
});

test('a hub that can do nothing with a notification hands it back to the next route', async () => {
  const ntfy = await Ntfy.start();
  const hub = await headless({}, 'hub');
  const server = await headless(
    {
      channels: ntfy.channel(),
      remotes: { hub: dialling(hub) },
      routes: [{ channel: 'forward' }, { channel: 'phone' }],
    },
    'server',
  );
  await seesPeers(server, { hub: false });
  await server.send('hot potato');
  await ntfy.gets('hot potato');
  expect(await hub.status()).toMatchObject({ open: '0', queued: '0' });
});

test('in a ring of three that all forward everything, each shows a notification once', async () => {
  const names = ['a', 'b', 'c'];
  const ring = await Promise.all(names.map((name) => withRecorder({}, name)));
  for (const [index, { machine, recorder }] of ring.entries()) {
    const routes = [{ channel: ['dbus', ...names.map((name) => `forward:${name}`)] }];
    await machine.lock();
    await link(machine, ring[(index + 1) % 3].machine, {}, { channels: recorder.channels, routes });
  }
  for (const { machine } of ring)
    await seesPeers(
      machine,
      Object.fromEntries(names.filter((name) => name !== machine.name).map((name) => [name, false])),
    );

  const app = await ring[0].machine.app();
  const id = await app.notify('round', { actions: ['go', 'Go'] });
  for (const { machine } of ring)
    await eventually(async () => expect((await machine.status()).queued).toBe('0'));
  const onC = await waitFor(() => ring[2].recorder.received[0]);
  await ring[2].recorder.emit('ActionInvoked', onC.id, 'go');
  await ring[2].recorder.emit('NotificationClosed', onC.id, 2);
  for (const { machine } of ring)
    await eventually(async () => expect((await machine.status()).open).toBe('0'));
  expect(ring.map(({ recorder }) => recorder.received.length)).toEqual([1, 1, 1]);
  expect(app.signalsOf(id)).toEqual([
    ['ActionInvoked', 'go'],
    ['NotificationClosed', 2],
  ]);

  // By the time that the origin closes it, b and c have each offered it to the other too.
  const second = await app.notify('again');
  for (const { machine } of ring)
    await eventually(async () => expect(await machine.status()).toMatchObject({ open: '1', queued: '0' }));
  await app.close(second);
  for (const { machine } of ring)
    await eventually(async () => expect((await machine.status()).open).toBe('0'));
  expect(ring.map(({ recorder }) => recorder.received.length)).toEqual([2, 2, 2]);
});

test('with the link cut before its acknowledgement, the retry is not shown again, and its click still arrives', async () => {
  const { machine: laptop, recorder } = await withRecorder({}, 'laptop');
  const wire = await Wire.open(laptop.socket);
  const server = await headless(
    { remotes: { laptop: { type: 'outbound', host: `127.0.0.1:${wire.port}` } } },
    'server',
  );
  await seesPeers(server, { laptop: true });
  wire.swallowing = 'down';
  const asking = server.spawn('notify-send', ['-A', 'go=Go', 'once']);
  const shown = await recorder.shows('[server] once');
  expect(server.spooled()).toHaveLength(1);
  wire.swallowing = undefined;
  wire.cut();

  await eventually(() => expect(server.spooled()).toEqual([]));
  wire.cut();
  await recorder.emit('ActionInvoked', shown.id, 'go');
  await asking.exited;
  expect(asking.stdout).toBe('go\n');
  expect(recorder.summaries).toEqual(['[server] once']);
});

test('what was waiting in the spool goes to a peer that links later', async () => {
  const server = await headless({}, 'server');
  await server.send('overnight');
  await server.relay.stop('SIGKILL');
  await server.startRelay();
  const { recorder } = await withRecorder({ remotes: { server: dialling(server) } }, 'laptop');
  expect(await recorder.shows('[server] overnight')).toBeDefined();
});

describe('content', () => {
  async function scene() {
    const { machine: laptop, recorder } = await withRecorder({}, 'laptop');
    const server = await headless({ remotes: { laptop: dialling(laptop) } }, 'server');
    await seesPeers(server, { laptop: true });
    return { server, laptop, recorder, app: await server.app() };
  }

  test('hints keep their types, markup stays as it was, and an inline reply comes back', async () => {
    const { app, recorder } = await scene();
    const hints = {
      urgency: hint('u', 2),
      big: hint('t', 2n ** 64n - 1n),
      nested: hint('a{sv}', { pair: hint('(nd)', [-3, Infinity]) }),
    };
    const id = await app.notify('chat', {
      body: '<b>a</b> &amp;lt; b',
      hints,
      actions: ['inline-reply', 'Reply'],
    });
    const shown = await recorder.shows('[server] chat');
    expect(shown).toMatchObject({ body: '<b>a</b> &amp;lt; b', actions: ['inline-reply', 'Reply'] });
    expect(shown.hints).toEqual({
      urgency: 'uint32 2',
      big: 'uint64 18446744073709551615',
      nested: "{'pair': <(int16 -3, inf)>}",
    });
    await recorder.emit('ActionInvoked', shown.id, 'never-offered');
    await recorder.emit('NotificationReplied', shown.id, 'on my way');
    await eventually(() => expect(app.signalsOf(id)).toEqual([['NotificationReplied', 'on my way']]));
  });

  test('pixel data is scaled to 512, and picture files are read at once and travel as bytes', async () => {
    const { app, recorder, server, laptop } = await scene();
    await app.notify('pixels', {
      hints: { 'image-data': hint('(iiibiiay)', [2048, 1024, 8192, true, 8, 4, Buffer.alloc(8 << 20, 7)]) },
    });
    expect((await recorder.shows('[server] pixels')).hints['image-data']).toEqual({
      width: 512,
      height: 256,
      bytes: 512 * 256 * 4,
    });

    const small = PNG.sync.write(new PNG({ width: 8, height: 8 }));
    const icon = writeFile(server.path('an icon.png'), small);
    const image = writeFile(server.path('image.png'), PNG.sync.write(new PNG({ width: 600, height: 1200 })));
    await app.notify('files', {
      icon: `file://${encodeURI(icon)}`,
      hints: { 'image-path': hint('s', image) },
    });
    for (const file of [icon, image]) writeFile(file, 'gone');
    const shown = await recorder.shows('[server] files');
    expect(shown.icon.startsWith(laptop.dir)).toBe(true);
    expect(readFileSync(shown.icon)).toEqual(small);
    expect(PNG.sync.read(readFileSync(shown.hints['image-path'].slice(1, -1)))).toMatchObject({
      width: 256,
      height: 512,
    });
  });

  test('a file that is no picture stays unread, and no path reaches the other desktop', async () => {
    const { app, recorder, server } = await scene();
    const secret = writeFile(server.path('secret'), 'a private key');
    const hints = {
      'image-path': hint('s', secret),
      'sound-file': hint('s', secret),
      'sound-name': hint('s', 'bell'),
    };
    await app.notify('paths', { icon: secret, body: `see <img src="${secret}" alt="this"/>`, hints });
    expect(await recorder.shows('[server] paths')).toMatchObject({
      icon: '',
      body: 'see [this]',
      hints: { 'sound-name': "'bell'" },
    });
    expect(JSON.stringify(recorder.received)).not.toContain('secret');
  });
});
