import { Client, credentials, Metadata, status } from '@grpc/grpc-js';
import { existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { onCleanup } from '../support/cleanup.js';
import { Dunst } from '../support/display.js';
import { DIST, freePort, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { decode, encode } from '../support/original-wire.js';
import { dialling, headless, seesPeers, withDunst, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const CALLS = {
  Notify: ['Notification', 'NotificationResponse'],
  CloseNotification: ['CloseRequest', 'CloseResponse'],
  GetCapabilities: ['Empty', 'CapabilitiesResponse'],
  GetServerInfo: ['Empty', 'ServerInfoResponse'],
  Health: ['Empty', 'HealthResponse'],
};

/** A client that knows only the Go program's messages. */
function originalClient(target, authorization?) {
  const client = new Client(target, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  onCleanup(() => client.close());
  const metadata = new Metadata();
  if (authorization !== undefined) metadata.set('authorization', authorization);
  const bytes = (type) => (message) => (Buffer.isBuffer(message) ? message : encode(type, message));
  const path = (name) => `/notify_relay.v1.RelayService/${name}`;
  return {
    call: (name, request = {}) =>
      new Promise((resolve, reject) => {
        const done = (error, reply) => (error ? reject(error) : resolve(reply));
        client.makeUnaryRequest(
          path(name),
          bytes(CALLS[name][0]),
          (data) => decode(CALLS[name][1], data),
          request,
          metadata,
          done,
        );
      }),
    connect(first) {
      const stream = client.makeBidiStreamRequest(
        path('Connect'),
        bytes('ClientMessage'),
        (data) => decode('ServerMessage', data),
        metadata,
      );
      const received = [];
      const ended = new Promise((resolve) => stream.on('error', resolve));
      stream.on('data', (message) => received.push(message)).write(first);
      onCleanup(() => stream.cancel());
      return { stream, received, ended };
    },
  };
}

describe('the original wire format', () => {
  test('every call works, and string hints get their types back', async () => {
    const { machine, recorder } = await withRecorder();
    const { call } = originalClient(`unix:${machine.socket}`);
    expect(await call('Health')).toEqual({ status: 'ok' });
    expect(await call('GetServerInfo')).toEqual({
      name: 'recorder',
      vendor: 'tests',
      version: '1',
      spec: '1.2',
    });
    expect((await call('GetCapabilities')).capabilities).toContain('actions');

    const hints = [
      ['urgency', '2'],
      ['transient', 'true'],
      ['value', '40'],
      ['category', 'im'],
      ['x', 'left'],
    ].map(([key, value]) => ({ key, value }));
    const { id } = await call('Notify', {
      app_name: 'go',
      summary: 'hi\0',
      body: 'there',
      actions: ['a', 'A'],
      hints,
      expire_timeout: -1,
    });
    expect(await recorder.shows('hi\uFFFD')).toEqual({
      ...{ id: 1, app: 'go', icon: '', summary: 'hi\uFFFD', body: 'there', actions: ['a', 'A'], timeout: -1 },
      hints: { urgency: 'byte 0x02', transient: 'true', value: '40', category: "'im'" },
      pid: expect.any(Number),
    });
    const waiting = call('Notify', { summary: 'again', replaces_id: id, wait: true });
    await recorder.emit('ActionInvoked', (await recorder.shows('again')).id, 'a');
    expect(await waiting).toEqual({ id, event: 'action_invoked', action_key: 'a' });

    const closing = call('Notify', { summary: 'last', replaces_id: id, wait: true });
    await recorder.shows('last');
    expect(await call('CloseNotification', { id })).toEqual({ success: true });
    expect(await closing).toEqual({ id, event: 'closed', reason: 3 });
    expect(await call('CloseNotification', { id })).toEqual({});
  });

  test('an old client gets only what it understands, and routing goes on after its copy', async () => {
    const ntfy = await Ntfy.start();
    const server = await headless({ channels: ntfy.channel() }, 'server');
    const { stream, received } = originalClient(`unix:${server.socket}`).connect({
      lock_state: { hostname: 'old', timestamp: 1 },
    });
    await seesPeers(server, { old: true });
    stream.write({ ping: { timestamp: 42 } });
    await server.send('-u', 'critical', 'for both');
    await ntfy.gets('for both');
    stream.write({ response: { id: 1, event: 'ack' } });
    stream.write({ lock_state: { hostname: 'old', is_locked: true } });
    await seesPeers(server, { old: false });
    await server.send('for the phone');
    await ntfy.gets('for the phone');

    const notification = {
      app_name: 'notify-send',
      summary: 'for both',
      expire_timeout: -1,
      hints: [{ key: 'urgency', value: '2' }],
    };
    expect(received).toEqual([
      { pong: { timestamp: 42 } },
      { notification: { source_hostname: 'server', notification } },
    ]);
  });

  test('a stream that does not begin with a named lock_state is refused', async () => {
    const client = originalClient(`unix:${(await headless()).socket}`);
    for (const first of [{ ping: {} }, { lock_state: {} }])
      expect((await client.connect(first).ended).code).toBe(status.INVALID_ARGUMENT);
  });
});

describe('access', () => {
  test('over TCP a missing, empty or wrong token gets UNAUTHENTICATED on every call but Health', async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    const machine = await headless({ server: { listen, token: 'sesame' } });
    for (const authorization of [undefined, '', 'Bearer ', 'sesam', 'Bearer sesame!', 'Basic sesame']) {
      const client = originalClient(listen, authorization);
      for (const name of Object.keys(CALLS).slice(0, -1))
        await expect(client.call(name)).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
      expect((await client.connect({ lock_state: { hostname: 'x' } }).ended).code).toBe(
        status.UNAUTHENTICATED,
      );
      expect(await client.call('Health')).toEqual({ status: 'ok' });
    }
    expect(await machine.list('GetHistory')).toEqual([]);
    for (const authorization of ['sesame', 'Bearer sesame'])
      expect(await originalClient(listen, authorization).call('Notify')).toHaveProperty('id');
    expect(await originalClient(`unix:${machine.socket}`).call('Notify')).toHaveProperty('id');

    const other = await headless({ remotes: { it: { type: 'outbound', host: listen, token: 'wrong' } } });
    await eventually(async () =>
      expect((await other.status()).problems).toBe('remote it: Not linked: the token was refused'),
    );
  });

  test('TCP never opens without a token: one is generated, kept, and its place logged', async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    const machine = await headless({ server: { listen } });
    const file = join(machine.stateDir, 'token');
    const token = readFileSync(file, 'utf8').trim();
    expect([token, statSync(file).mode & 0o777, statSync(machine.socket).mode & 0o777]).toEqual([
      expect.stringMatching(/^[\da-f]{64}$/),
      0o600,
      0o600,
    ]);
    expect(machine.relay.stderr).toContain(file);
    expect(machine.relay.stderr).not.toContain(token);
    await machine.relay.stop();
    await machine.startRelay();
    expect(await originalClient(listen, token).call('Notify')).toHaveProperty('id');
  });

  test('an oversized or malformed message costs only its sender', async () => {
    const { machine, recorder } = await withRecorder();
    const peer = await headless({ remotes: { local: dialling(machine) } }, 'peer');
    await seesPeers(peer, { local: true });
    const client = originalClient(`unix:${machine.socket}`);
    const tooLarge = { code: status.RESOURCE_EXHAUSTED };
    await expect(client.call('Notify', { body: 'x'.repeat(5 << 20) })).rejects.toMatchObject(tooLarge);
    await expect(client.call('Notify', { body: 'x'.repeat(2 << 20) })).rejects.toMatchObject({
      ...tooLarge,
      details: expect.stringMatching(/limit is 1048576/),
    });
    await expect(client.call('Notify', Buffer.from([0x0a, 0xff, 0xff, 0xff]))).rejects.toMatchObject({
      code: status.INTERNAL,
    });
    expect((await client.connect(Buffer.from([0x0f, 0xff])).ended).code).toBe(status.INTERNAL);
    await new Promise((done) =>
      connect(machine.socket).on('error', done).on('close', done).resume().end('GET / HTTP/1.1\r\n\r\n'),
    );

    await peer.send('undisturbed');
    await recorder.shows('[peer] undisturbed');
    expect(peer.relay.stderr).not.toContain('is down');
  });

  test('only a dead socket is removed from the path, never a live one or another file', async () => {
    const machine = await Machine.create();
    writeFile(machine.socket, 'mine');
    await machine.startRelay();
    expect([(await machine.status()).problems, readFileSync(machine.socket, 'utf8')]).toEqual([
      expect.stringMatching(/is not a socket/),
      'mine',
    ]);

    const live = createServer((socket) => socket.on('error', () => undefined).end('live')).listen(
      machine.path('live'),
    );
    onCleanup(() => live.close());
    machine.configure({ server: { unix: machine.path('live') } });
    await machine.control('Reload');
    expect((await machine.status()).problems).toMatch(/in use by another program/);
    expect(String(await connect(machine.path('live')).toArray())).toBe('live');

    await machine.relay.stop();
    await (await machine.startRelay({ server: { unix: machine.path('dead') } })).stop('SIGKILL');
    expect(existsSync(machine.path('dead'))).toBe(true);
    await machine.startRelay();
    expect((await machine.status()).problems).toBe('');
  });

  test('with no session bus at all, the daemon still serves gRPC', async () => {
    const [machine, ntfy] = [new Machine(), await Ntfy.start()];
    await machine.startRelay({ channels: ntfy.channel() });
    await machine.output('notify-send-proxy', 'no bus');
    await ntfy.gets('no bus');
    expect(await machine.run('notify-relayd')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/in use by another program/),
    });
    expect(await machine.relay.stop()).toBe(0);
    expect(existsSync(machine.socket)).toBe(false);
  });
});

describe('notify-send-proxy', () => {
  test.each([
    [['plain']],
    [
      [
        '-u',
        'critical',
        '-t',
        '-1',
        '-a',
        'app',
        '-c',
        'im.received',
        '-e',
        '-i',
        'mail-unread',
        'all',
        'a\\nb\\\\c\\101 é',
      ],
    ],
    [
      [
        '--urgency=low',
        '--expire-time=5',
        '--hint=int:value:42',
        '-h',
        'string:s:a:b',
        '-h',
        'boolean:b:true',
        '-h',
        'byte:y:7',
        '-h',
        'double:d:1.5',
        'hints',
      ],
    ],
    [['--', '-dashes', '--body']],
  ])('sends what notify-send does for %j', async (args) => {
    const { machine, recorder } = await withRecorder();
    await machine.send(...args);
    await machine.output('notify-send-proxy', ...args);
    await waitFor(() => recorder.received.length === 2);
    // Versions of libnotify differ in where they put the icon.
    const [real, ours] = recorder.received.map(({ icon, hints, ...rest }) => ({
      ...rest,
      id: undefined,
      icon: icon || hints['image-path']?.slice(1, -1),
      hints: { ...hints, 'sender-pid': undefined, 'image-path': undefined },
    }));
    expect(ours).toEqual(real);
  });

  test('prints the id at once, then the chosen action; -w tells how it was closed', async () => {
    const { machine, dunst } = await withDunst();
    const asking = machine.spawn('notify-send-proxy', ['-p', '-A', 'Unnamed', 'q']);
    const [id] = await asking.says(/^\d+/);
    await dunst.click();
    expect([await asking.exited, asking.stdout]).toEqual([0, `${id}\n0\n`]);
    await eventually(async () => expect(await dunst.displayed()).toBe(0));

    const waiting = machine.spawn('notify-send-proxy', ['-w', 'wait']);
    await eventually(async () => expect(await dunst.displayed()).toBe(1));
    await dunst.ctl('close');
    expect([await waiting.exited, waiting.stderr]).toEqual([0, 'closed:2\n']);

    const interrupted = machine.spawn('notify-send-proxy', ['-p', '-w', 'interrupt']);
    await interrupted.says(/^\d+/);
    await interrupted.stop('SIGINT');
    await eventually(async () => expect((await machine.status()).open).toBe('0'));
  });

  test('over TCP it needs the token, and brings its icon along', async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    const { recorder } = await withRecorder({ server: { listen, token: 'sesame' } });
    const remote = new Machine();
    const icon = PNG.sync.write(new PNG({ width: 4, height: 4 }));
    writeFile(remote.path('icon.png'), icon);
    expect(await remote.run('notify-send-proxy', ['hi'], { NOTIFY_RELAY_URL: listen })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/refused the token/),
    });
    await remote.run('notify-send-proxy', ['-i', 'icon.png', 'hi'], {
      NOTIFY_RELAY_URL: listen,
      NOTIFY_RELAY_TOKEN: 'sesame',
    });
    expect(readFileSync((await recorder.shows('hi')).icon)).toEqual(icon);
  });

  test('falls back to the real notify-send only when asked, and never to itself', async () => {
    const machine = await Machine.create();
    const dunst = await Dunst.start(machine);
    const env = { NOTIFY_RELAY_SOCKET: machine.path('absent') };
    expect(await machine.run('notify-send-proxy', ['lost'], env)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/Cannot reach the relay at .*absent/),
    });

    writeFile(
      machine.path('wrapper/notify-send'),
      `#!/bin/sh\nexec ${join(DIST, 'notify-send-proxy.js')} "$@"\n`,
      0o755,
    );
    symlinkSync(join(DIST, 'notify-send-proxy.js'), machine.path('notify-send'));
    const PATH = `${machine.dir}:${machine.path('wrapper')}:${machine.env.PATH}`;
    expect(
      (await machine.run('notify-send-proxy', ['found'], { ...env, PATH, NOTIFY_SEND_FALLBACK: '1' })).status,
    ).toBe(0);
    await eventually(() => expect(dunst.summaries).toEqual(['found']));
  });
});

// These need the programs of the Go notify-relay, which this project does not build.
const GO = process.env.GO_RELAY_DIR;
if (GO) {
  describe('the Go notify-relay', () => {
    async function goDaemon(name, ...args) {
      const machine = await Machine.create(name);
      const dunst = await Dunst.start(machine);
      const port = await freePort();
      const relay = machine.spawn(join(GO, 'notify-relayd'), ['--listen', `127.0.0.1:${port}`, ...args]);
      await eventually(() => originalClient(`127.0.0.1:${port}`).call('Health'));
      return { machine, dunst, relay, address: `127.0.0.1:${port}` };
    }

    test('its notify-send-proxy works against this daemon', async () => {
      const listen = `127.0.0.1:${await freePort()}`;
      const { machine, dunst } = await withDunst({
        server: { listen, token: 'sesame', unix: 'elsewhere.sock' },
      });
      const env = { NOTIFY_RELAY_URL: listen, NOTIFY_RELAY_TOKEN: 'sesame' };
      const asking = machine.spawn(
        join(GO, 'notify-send-proxy'),
        ['-u', 'critical', '-w', '-A', 'go=Go', 'from Go'],
        env,
      );
      expect(await dunst.shows('from Go')).toMatchObject({ urgency: 'CRITICAL' });
      await dunst.click();
      expect([await asking.exited, asking.stdout]).toEqual([0, 'go\n']);
    });

    test('our notify-send-proxy works against its daemon', async () => {
      const { machine, dunst, address } = await goDaemon('go', '--token', 'sesame');
      const sent = await machine.run('notify-send-proxy', ['-p', 'to Go', 'body'], {
        NOTIFY_RELAY_URL: address,
        NOTIFY_RELAY_TOKEN: 'sesame',
      });
      expect(sent).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\d+\n$/) });
      expect(await dunst.shows('to Go')).toMatchObject({ body: 'body' });
    });

    test('this daemon links to its daemon, and shows what that forwards', async () => {
      const go = await goDaemon('go', '--token', 'sesame');
      const { machine, recorder } = await withRecorder({
        remotes: { go: { type: 'outbound', host: go.address, token: 'sesame' } },
      });
      await seesPeers(machine, { go: false });
      await go.machine.run('notify-send-proxy', ['forwarded'], {
        NOTIFY_RELAY_URL: go.address,
        NOTIFY_RELAY_TOKEN: 'sesame',
      });
      expect(await recorder.shows('[go] forwarded')).toBeDefined();
    });
  });
}
