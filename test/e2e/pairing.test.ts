import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import { generateCertificate } from '../../src/peers/pairing/certificate.js';
import { onCleanup } from '../support/cleanup.js';
import { freePort, writeFile } from '../support/machine.js';
import { dialling, headless, seesPeers, withDunst, withRecorder } from '../support/scenes.js';
import { Wire } from '../support/tcp-proxy.js';
import { eventually, waitFor } from '../support/wait.js';

const CONTROL = ['org.notifyrelay.Relay1', '/org/notifyrelay/Relay1', 'org.notifyrelay.Relay1'];
const PROTOCOL = 'notify-relay-pair/1';

async function pairable(name, start = withRecorder, pairing = {}) {
  const port = await freePort();
  const { machine, recorder, dunst } = await start(
    { pairing: { listen: `127.0.0.1:${port}`, ...pairing } },
    name,
  );
  const signals = [];
  machine.bus.subscribe({ interface: CONTROL[2] }, ({ member, body }) => signals.push([member, ...body]));
  return Object.assign(machine, { port, signals, screen: recorder ?? dunst });
}

const initiate = async (machine) => (await machine.control('InitiatePairing', 's', '123456'))[0];
const respond = (machine, session, pin = '123456') => machine.control('RespondToPairing', 'ss', session, pin);
const stateOf = async (machine, session) => (await machine.control('GetPairingStatus', 's', session))[0];
const through = (port, session) => session.replace(/:\d+/, `:${port}`);
const deviceFiles = (machine) =>
  existsSync(join(machine.stateDir, 'devices')) ? readdirSync(join(machine.stateDir, 'devices')) : [];
const isOpen = (port) =>
  new Promise((done) =>
    connect(port, '127.0.0.1')
      .on('error', () => done(false))
      .on('connect', function () {
        this.destroy();
        done(true);
      }),
  );

async function paired() {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  await respond(b, await initiate(a));
  await Promise.all([seesPeers(a, { b: true }), seesPeers(b, { a: true })]);
  return [a, b];
}

async function expectClickCrosses(from, to, summary) {
  await Promise.all([from.lock(), to.lock('unlocked')]);
  await seesPeers(from, { [to.name]: true });
  const asking = from.spawn('notify-send', ['-A', 'go=Go', summary]);
  await to.screen.shows(`[${from.name}] ${summary}`);
  await to.screen.click();
  await asking.exited;
  expect(asking.stdout).toBe('go\n');
}

test('two relays pair through busctl alone, and clicks cross both ways, also after both restart', async () => {
  const [a, b] = [await pairable('a', withDunst), await pairable('b', withDunst)];
  const call = async (machine, ...args) =>
    JSON.parse(await machine.output('busctl', '--user', '--json=short', 'call', ...CONTROL, ...args)).data;
  const [session] = await call(a, 'InitiatePairing', 's', '');
  const [[[listed, initiator, pin]]] = await call(a, 'ListPairingSessions');
  expect([listed, session, pin]).toEqual([
    session,
    expect.stringMatching(/^127\.0\.0\.1:\d+\/\w{4}$/),
    expect.stringMatching(/^\d{6}$/),
  ]);
  expect(await call(a, 'GetPairingStatus', 's', session)).toEqual(['pending', '']);
  expect(await call(b, 'RespondToPairing', 'ss', session, pin)).toEqual([initiator]);
  expect(await call(a, 'GetPairingStatus', 's', session)).toEqual(['completed', 'b']);
  expect(await call(b, 'ListPairedDevices')).toEqual([
    [[initiator, 'a', expect.stringMatching(/^\d{4}-\d\d-\d\dT.*Z$/)]],
  ]);
  expect(a.signals).toEqual([
    ['PairingRequested', pin, session],
    ['PairingCompleted', (await b.status()).device_id, 'b'],
  ]);

  await expectClickCrosses(a, b, 'one');
  await expectClickCrosses(b, a, 'two');
  const logs = a.relay.stderr + b.relay.stderr;
  for (const machine of [a, b]) await machine.relay.stop();
  for (const machine of [a, b]) await machine.startRelay();
  await expectClickCrosses(a, b, 'three');
  await expectClickCrosses(b, a, 'four');
  expect(logs + a.screen.summaries + b.screen.summaries).not.toContain(pin);
});

test('two relays pair, list and unpair through notify-relayctl alone', async () => {
  const [a, b] = [await pairable('a', withDunst), await pairable('b', withDunst)];
  const opening = a.spawn('notify-relayctl', ['pair']);
  const [, session, pin] = await opening.says(/notify-relayctl pair (\S+)[^]*PIN (\d{6})/);
  const answering = b.spawn('notify-relayctl', ['pair', session]);
  answering.child.stdin.end(`${pin}\n`);
  expect([await opening.exited, await answering.exited]).toEqual([0, 0]);
  expect([opening.stdout, answering.stdout]).toEqual([
    expect.stringContaining('Paired with b.'),
    'Paired with a.\n',
  ]);
  await expectClickCrosses(a, b, 'one');
  await expectClickCrosses(b, a, 'two');
  expect(JSON.parse(await a.ctl('devices', '--json'))).toMatchObject([
    { name: 'b', device_id: (await b.status()).device_id },
  ]);
  expect(await a.ctl('unpair', 'b')).toBe('Unpaired b.');
  expect(await a.ctl('devices', '--json')).toBe('[]');
});

test('a machine that has never paired has no key and no open port, and runs without the pairing code', async () => {
  const a = await pairable('a');
  expect(await a.control('ListPairedDevices')).toEqual([[]]);
  expect(await a.control('UnpairDevice', 's', 'nobody')).toEqual([false]);
  expect([await isOpen(a.port), existsSync(join(a.stateDir, 'identity.json'))]).toEqual([false, false]);

  await a.relay.stop();
  const copy = a.path('dist');
  cpSync('dist', copy, {
    recursive: true,
    filter: (path) => !/\.(pairing|certificate|grpc-server|dial|png)\./.test(path),
  });
  writeFile(join(copy, 'package.json'), '{"type":"module"}');
  await a.spawn('node', [join(copy, 'notify-relayd.js')]).says(/is running/);
  await a.send('still works');
  await a.screen.shows('still works');
});

test('a wrong PIN fails, spends the session, and stores nothing', async () => {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  await initiate(a);
  const session = await initiate(a);
  await expect(respond(b, session, '654321')).rejects.toThrow(/PIN is wrong/);
  await expect(respond(b, session)).rejects.toThrow(/no such session/);
  expect(await stateOf(a, session)).toBe('failed');
  expect(a.signals.at(-1)).toEqual(['PairingFailed', session, expect.stringMatching(/PIN is wrong/)]);
  expect([deviceFiles(a), deviceFiles(b), await isOpen(b.port)]).toEqual([[], [], false]);
});

test('an expired session fails, stores nothing, and closes the port', async () => {
  const [a, b] = await Promise.all([pairable('a', withRecorder, { timeout: '300ms' }), pairable('b')]);
  const opening = await a.run('notify-relayctl', ['pair', '--pin', '123456']);
  expect([opening.status, opening.stderr]).toEqual([
    1,
    'notify-relayctl: Pairing failed: The session expired\n',
  ]);
  const [, session] = a.signals.find(([member]) => member === 'PairingFailed');
  expect(await stateOf(a, session)).toBe('expired');
  await expect(respond(b, session)).rejects.toThrow(/Cannot pair.*ECONNREFUSED/);
  expect([deviceFiles(a), deviceFiles(b)]).toEqual([[], []]);
});

test('a session is spent even if the other side walks away', async () => {
  const a = await pairable('a');
  const session = await initiate(a);
  const { key, certificate: cert } = await generateCertificate();
  const socket = tls.connect({
    host: '127.0.0.1',
    port: a.port,
    key,
    cert,
    rejectUnauthorized: false,
    ALPNProtocols: [PROTOCOL],
  });
  socket.on('error', () => undefined).write(`${JSON.stringify({ code: session.slice(-4) })}\n`);
  await once(socket, 'data');
  socket.destroy();
  await eventually(async () => expect(await stateOf(a, session)).toBe('failed'));
});

test('malformed PINs and session ids, and pairing with itself, are refused by name', async () => {
  const a = await pairable('a');
  await expect(a.control('InitiatePairing', 's', '12345')).rejects.toMatchObject({
    errorName: 'org.freedesktop.DBus.Error.InvalidArgs',
  });
  await expect(respond(a, 'nonsense')).rejects.toThrow(/not a session id/);
  await expect(respond(a, await initiate(a))).rejects.toThrow();
  expect(deviceFiles(a)).toEqual([]);
});

test('a relay in the middle that swaps certificates cannot complete pairing, though it passes every line on', async () => {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  const { key, certificate: cert } = await generateCertificate();
  const options = { key, cert, requestCert: true, rejectUnauthorized: false, ALPNProtocols: [PROTOCOL] };
  let passed = '';
  const middle = tls.createServer(options, (near) => {
    const far = tls.connect({ host: '127.0.0.1', port: a.port, ...options });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from
        .on('error', () => undefined)
        .on('data', (chunk) => (passed += chunk))
        .pipe(to);
  });
  await once(middle.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => middle.close());

  const session = await initiate(a);
  await expect(respond(b, through(middle.address().port, session))).rejects.toThrow(
    /someone is in the middle/,
  );
  expect(passed).toContain('confirmation');
  expect(passed).not.toContain('123456');
  expect([await stateOf(a, session), deviceFiles(a), deviceFiles(b)]).toEqual(['failed', [], []]);
});

test('a recording of a paired link holds no notification text', async () => {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  // With its own port taken, b cannot be dialled, so the one link is the recorded one.
  await Wire.open(1, b.port);
  await respond(b, await initiate(a));
  await a.relay.stop();
  const moved = await freePort();
  const wire = await Wire.open(moved, a.port);
  await a.startRelay({ pairing: { listen: `127.0.0.1:${moved}` }, channels: a.screen.channels });
  await b.lock();
  await seesPeers(b, { a: true });
  const before = Buffer.concat(wire.recorded).length;
  await b.send('top secret', 'launch codes '.repeat(100));
  await a.screen.shows('[b] top secret');
  const recording = Buffer.concat(wire.recorded);
  expect(recording.length - before).toBeGreaterThan(1300);
  expect(recording.toString('latin1')).not.toMatch(/top secret|launch codes|RelayService/);
});

test('when both dial, one link survives and stays', async () => {
  const [a, b] = await paired();
  const established = () =>
    readFileSync('/proc/net/tcp', 'utf8')
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .filter(
        ([, local, , state]) =>
          state === '01' && [a.port, b.port].includes(parseInt(local.split(':')[1], 16)),
      );
  for (const machine of [a, b]) await machine.relay.stop();
  await Promise.all([a.startRelay(), b.startRelay()]);
  await Promise.all([seesPeers(a, { b: true }), seesPeers(b, { a: true })]);
  await eventually(() => expect(established()).toHaveLength(1));
  await a.lock();
  await a.send('over the survivor');
  await b.screen.shows('[a] over the survivor');
});

test('unpairing cuts the link at once, keeps that machine out, and leaves the others be', async () => {
  const [a, b] = await paired();
  const c = await pairable('c');
  await respond(c, await initiate(a));
  await seesPeers(a, { b: true, c: true });
  const fileOfC = join(a.stateDir, 'devices', `${(await c.status()).device_id}.json`);
  expect([fileOfC, join(a.stateDir, 'identity.json')].map((file) => statSync(file).mode & 0o777)).toEqual([
    0o600, 0o600,
  ]);
  expect(JSON.parse(readFileSync(fileOfC, 'utf8')).format).toBe(1);

  await a.relay.stop();
  await a.startRelay(undefined, ['--log-level', 'debug']);
  await seesPeers(a, { b: true, c: true });
  expect(await a.control('UnpairDevice', 's', (await b.status()).device_id)).toEqual([true]);
  expect((await a.list('ListPeers')).map(({ name }) => name)).toEqual(['c']);
  await seesPeers(b, {});
  await a.relay.says(/its key is not paired/);
  await Promise.all([a.lock(), b.lock()]);
  await b.send('from b');
  await a.send('from a');
  await Promise.all([c.screen.shows('[a] from a'), b.screen.shows('from b')]);
  expect([a.screen.summaries, b.screen.summaries]).toEqual([[], ['from b']]);
});

test('a machine with a new key is refused, with a message, whichever side dials', async () => {
  const [a, b] = await paired();
  await b.relay.stop();
  rmSync(join(b.stateDir, 'identity.json'));
  await b.startRelay();
  await eventually(async () =>
    expect((await a.status()).problems).toMatch(
      /device b: Refused: the key at 127.0.0.1 is not the one that was paired/,
    ),
  );
  await Promise.all([a.lock(), b.lock()]);
  await Promise.all([a.send('from a'), b.send('from b')]);
  await Promise.all([a.screen.shows('from a'), b.screen.shows('from b')]);
  expect([await a.status(), await b.status()]).toMatchObject([
    { peers_connected: '0' },
    { peers_connected: '0' },
  ]);
});

test('nothing falls back to plaintext, and a claimed name does not pass for a paired one', async () => {
  const [a] = await paired();
  const plain = await headless(
    { remotes: { a: { type: 'outbound', host: `127.0.0.1:${a.port}` } } },
    'plain',
  );
  await plain.relay.says(/remote a: Not linked/);
  await headless({ remotes: { a: dialling(a) } }, 'b');
  await seesPeers(a, { b: true, 'b (unverified)': false });
});

test('a paired machine is found again by its host name when its addresses are stale', async () => {
  const [a, b] = await paired();
  for (const machine of [a, b]) await machine.relay.stop();
  for (const [machine, hosts] of [
    [a, ['127.0.0.2']],
    [b, ['127.0.0.2', 'localhost']],
  ]) {
    const file = join(machine.stateDir, 'devices', deviceFiles(machine)[0]);
    const { format, name, certificate, port, lastSeen } = JSON.parse(readFileSync(file, 'utf8'));
    writeFile(file, JSON.stringify({ format, name, certificate, hosts, port, lastSeen }));
    await machine.startRelay();
  }
  await seesPeers(a, { b: true });
  expect(JSON.parse(readFileSync(join(a.stateDir, 'devices', deviceFiles(a)[0]), 'utf8')).hosts[0]).toBe(
    '127.0.0.1',
  );
});

test('connections that have not authenticated are capped in number, size and duration', async () => {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  const session = await initiate(a);
  const idlers = Array.from({ length: 40 }, () =>
    connect(a.port, '127.0.0.1')
      .on('error', () => undefined)
      .resume(),
  );
  await waitFor(() => idlers.filter(({ closed }) => !closed).length <= 8, 5000);

  const talker = tls.connect({
    host: '127.0.0.1',
    port: a.port,
    rejectUnauthorized: false,
    ALPNProtocols: [PROTOCOL],
  });
  talker
    .on('error', () => undefined)
    .resume()
    .write('x'.repeat(100_000));
  await waitFor(() => talker.closed, 5000);
  await respond(b, session);
  expect(await stateOf(a, session)).toBe('completed');
  await waitFor(() => idlers.every(({ closed }) => closed));
});

test('a port that is busy at the start is opened once it is free, and none is with a bad configuration', async () => {
  const [a] = await paired();
  await a.relay.stop();
  const squatter = await Wire.open(a.path('nowhere'), a.port);
  await a.startRelay();
  expect((await a.status()).problems).toMatch(/EADDRINUSE/);
  squatter.close();
  await waitFor(() => isOpen(a.port));

  await a.relay.stop();
  await a.startRelay({ nmae: 'typo' }, ['--fail-safe']);
  expect((await a.status()).device_id).toBe('');
  a.configure({ pairing: { listen: `127.0.0.1:${a.port}` } });
  await a.control('Reload');
  expect(await isOpen(a.port)).toBe(true);
});

test.each(['SIGINT', 'SIGKILL'])('a session ends with the pair that opened it, at %s', async (signal) => {
  const [a, b] = await Promise.all([pairable('a'), pairable('b')]);
  const opening = a.spawn('notify-relayctl', ['pair']);
  const [, session, pin] = await opening.says(/pair (\S+)\n[^]*PIN (\d+)/);
  await opening.stop(signal);
  await waitFor(async () => !(await isOpen(a.port)));
  await expect(respond(b, session, pin)).rejects.toThrow(/nothing listens there.*begin here/);
  expect(await stateOf(a, session)).toBe('failed');
});

test.each(['locked', 'unlocked'])(
  'a notification finds its user through a desktop in between that is %s',
  async (state) => {
    const [server, desk, laptop] = await Promise.all([
      pairable('server', async (...given) => ({ machine: await headless(...given) })),
      pairable('desk'),
      pairable('laptop', withDunst),
    ]);
    for (const end of [server, laptop]) await respond(end, await initiate(desk));
    await desk.lock(state);
    await Promise.all([seesPeers(desk, { server: false, laptop: true }), seesPeers(server, { desk: true })]);
    const asking = server.spawn('notify-send', ['-u', 'critical', '-A', 'go=Go', 'Deploy?']);
    if (state === 'unlocked') await desk.screen.shows('[server] Deploy?').then(() => desk.lock());
    await laptop.screen.shows('[server via desk] Deploy?');
    await laptop.screen.click();
    expect([await asking.exited, asking.stdout]).toEqual([0, 'go\n']);
    await laptop.lock();
    await seesPeers(server, { desk: false });
  },
);

test('a cloned machine is named by doctor on all three, takes the link from nobody, and can be given a new identity', async () => {
  const [a, b] = await paired();
  const clone = await pairable('b');
  await clone.relay.stop();
  cpSync(b.stateDir, clone.stateDir, { recursive: true });
  await clone.startRelay();
  for (const machine of [a, b, clone]) {
    await eventually(async () =>
      expect((await machine.run('notify-relayctl', ['doctor'])).stdout).toMatch(
        /identity.*one is a copy.*\n.*delete identity.json/,
      ),
    );
  }
  const links = () =>
    [b, clone].map(({ relay }) => relay.stderr.match(/Linked to a/g).length).sort((x, y) => x - y);
  const [settled] = links();
  await waitFor(() => links()[1] > settled + 2);
  expect(links()[0]).toBeLessThanOrEqual(settled + 1);

  await clone.relay.stop();
  for (const name of ['identity.json', 'generated.json', 'devices'])
    rmSync(join(clone.stateDir, name), { recursive: true });
  await clone.startRelay();
  await respond(clone, await initiate(a));
  await eventually(async () => expect((await a.status()).peers_connected).toBe('2'));
});
