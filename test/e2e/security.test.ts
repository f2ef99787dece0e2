// The promises of docs/security.md that are not about shares, names and ownership (guards), about one gateway (gateways),
// the PIN (pairing) or the phone's codes (ask).
import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import tls from 'node:tls';
import { status } from '@grpc/grpc-js';
import { CONTROL, NOTIFICATIONS } from '../../src/bus/names.js';
import { Notification } from '../../src/peers/generated/notify_relay/v1/relay.js';
import { clientOn } from '../../src/peers/transport/grpc-client.js';
import { asks, listed, outcomeOf } from '../support/asking.js';
import { onCleanup } from '../support/cleanup.js';
import { pair, pairable } from '../support/following.js';
import { freePort, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { caller, PlayedPeer, TOKEN } from '../support/played-peer.js';
import { Recorder } from '../support/recorder.js';
import { headless, seesPeers, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const listening = (port) => ({ server: { listen: `127.0.0.1:${port}`, token: TOKEN } });
const below = (dir) => [dir, ...readdirSync(dir, { recursive: true }).map((name) => join(dir, name))];
const textsIn = (dir) =>
  below(dir)
    .flatMap((path) => (lstatSync(path).isFile() ? readFileSync(path, 'utf8') : []))
    .join();

test("with no configuration there is no network socket, and the relay's own is the user's alone", async () => {
  const machine = await headless();
  await machine.send('hello');
  const fds = `/proc/${machine.relay.pid}/fd`;
  const own = readdirSync(fds).flatMap(
    (fd) => /^socket:\[(\d+)/.exec(readlinkSync(join(fds, fd)))?.[1] ?? [],
  );
  const local = readFileSync('/proc/net/unix', 'utf8').split(/\s+/);
  expect([own.length > 2, own.filter((inode) => !local.includes(inode))]).toEqual([true, []]);
  expect(lstatSync(machine.socket).mode & 0o777).toBe(0o600);
});

test('a paired key opens a link over TLS 1.3 and no other call, and its id is the hash of that key', async () => {
  const config = await pairable();
  const [a, b] = [await headless(config, 'a'), await headless(await pairable(), 'b')];
  await pair(a, b);
  const { key, certificate: cert } = JSON.parse(readFileSync(join(b.stateDir, 'identity.json'), 'utf8'));
  const { publicKey } = new X509Certificate(cert);
  const hash = createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest('hex');
  expect([publicKey.asymmetricKeyDetails.namedCurve, hash.slice(0, 32)]).toEqual([
    'prime256v1',
    (await b.status()).device_id,
  ]);

  const place = { host: '127.0.0.1', port: Number(config.pairing.listen.split(':')[1]) };
  const dial = async (options) => {
    const socket = tls.connect({
      ...place,
      key,
      cert,
      rejectUnauthorized: false,
      ALPNProtocols: ['h2'],
      ...options,
    });
    onCleanup(() => socket.destroy());
    await once(socket, 'secureConnect');
    return socket;
  };
  await expect(dial({ maxVersion: 'TLSv1.2' })).rejects.toThrow();
  const client = clientOn({ socket: await dial({}), place });
  onCleanup(() => client.close());
  const errors = await Promise.all([
    new Promise((done) => client.notify(Notification.create(), done)),
    new Promise((done) => client.closeNotification({ id: 1 }, done)),
  ]);
  expect(errors.map(({ code }) => code)).toEqual([status.UNIMPLEMENTED, status.UNIMPLEMENTED]);
});

test('a peer is told digests of what goes to the phone and none of its text, and can pause it', async () => {
  const [port, ntfy] = [await freePort(), await Ntfy.start()];
  const machine = await headless({ ...listening(port), channels: ntfy.channel() });
  const guest = await PlayedPeer.link(port, 'guest');
  await machine.send('-a', 'banking', 'Login code', '482913');
  await waitFor(() => guest.all('published').length > 0);
  expect(JSON.stringify(guest.received)).not.toMatch(/banking|Login code|482913/);
  await guest.tell('pause', { version: 1, remainingMs: 60_000 });
  expect((await machine.status()).paused_until).toMatch(/^\d{4}-/);
});

test('nobody can replace the words of a question', async () => {
  const port = await freePort();
  const { machine } = await withRecorder(listening(port));
  asks(machine, 'Restart the printer?');
  const { id } = await listed(machine, 'Restart the printer?');
  await (await machine.app()).notify('by an app', { id });
  await machine.output('notify-send-proxy', '-r', String(id), 'by the socket');
  await caller(port).notify({ summary: 'by the port', replacesId: id });
  expect(await machine.list('ListQuestions')).toMatchObject([{ id, summary: 'Restart the printer?' }]);
});

test('what a webhook or a command says back answers no question', async () => {
  const server = createServer((_, response) => response.end('{"action":"yes","answer":"yes"}')).listen(
    0,
    '127.0.0.1',
  );
  onCleanup(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const machine = await headless({
    channels: {
      chat: {
        type: 'webhook',
        config: { url: `http://127.0.0.1:${server.address().port}/`, body: { text: '{title}' } },
      },
      program: { type: 'command', config: { command: ['echo', 'yes'] } },
    },
    routes: [{ channel: ['chat', 'program'] }],
  });
  const asking = asks(machine, 'Deploy?');
  await eventually(async () =>
    expect((await machine.list('GetHistory'))[0].delivered.sort()).toEqual(['chat', 'program']),
  );
  await machine.ctl('answer', String((await listed(machine, 'Deploy?')).id), 'no');
  expect(await outcomeOf(asking)).toEqual([3, 'No\n']);
});

test('the state is private, a transient text is never written, and the fullest log holds no secret', async () => {
  const [port, ntfy, machine] = [await freePort(), await Ntfy.start(), await Machine.create()];
  const channels = {
    ...new Recorder(machine).channels,
    ...ntfy.channel({ topic: 'secret-topic-4f9a81c2d7e3', token: 'tk_secret', actions: true }),
  };
  const config = await pairable({
    server: { listen: `127.0.0.1:${port}` },
    channels,
    routes: [{ channel: ['phone', 'dbus'] }],
  });
  await machine.startRelay(config, ['--log-level', 'debug']);
  await pair(machine, await headless(await pairable(), 'other'));
  await seesPeers(machine, { other: false });
  await expect(caller(port, 'secret guess').notify({})).rejects.toThrow();

  ntfy.fault = 500;
  await machine.send('secret summary', 'secret body');
  await machine.send('-u', 'critical', '-e', 'fleeting');
  const asking = asks(machine, '--text', 'secret question');
  const { id } = await listed(machine, 'secret question');
  await machine.relay.says(/answered 500/);
  const shared = below(machine.stateDir).filter((path) => lstatSync(path).mode & 0o077);
  const written = textsIn(machine.stateDir) + textsIn(machine.scratchDir);
  expect([shared, written.includes('secret body'), written.includes('fleeting')]).toEqual([[], true, false]);

  await machine.ctl('answer', String(id), 'secret answer');
  await asking.exited;
  expect(JSON.stringify(await machine.list('GetHistory'))).not.toContain('secret answer');
  const token = readFileSync(join(machine.stateDir, 'token'), 'utf8').trim();
  await machine.relay.stop();
  expect(machine.relay.stderr).not.toMatch(new RegExp(`secret|fleeting|\\b123456\\b|${token}`));
});

test.each(['js', 'cjs', 'mjs', 'ts'])('a configuration that ends in .%s is not run', async (ending) => {
  const machine = new Machine();
  const file = writeFile(
    machine.path(`config.${ending}`),
    `process.getBuiltinModule('fs').writeFileSync('ran', '');`,
  );
  const { status: exit } = await machine.run('notify-relayd', ['--config', file]);
  expect([exit > 0, existsSync(machine.path('ran'))]).toEqual([true, false]);
});

test('the notification name does not lead to the control interface', async () => {
  const machine = await headless();
  const through = { ...CONTROL, destination: NOTIFICATIONS.destination };
  await expect(machine.bus.call(through, 'GetHistory')).rejects.toMatchObject({
    errorName: expect.stringMatching(/Unknown/),
  });
});
