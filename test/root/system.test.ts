// What takes an /etc of its own, or sshd.
import { mkdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { freePort, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { headless, withDunst } from '../support/scenes.js';
import { eventually } from '../support/wait.js';

// Its backlog is full for half a second after each look-up, so a client's first SYN is dropped, and its second comes after 1 s.
const SLOW_LISTENER = `
import socket, subprocess, sys, time
server = socket.create_server(('::1', int(sys.argv[1])), family=socket.AF_INET6, backlog=0)
filler = socket.create_connection(('::1', int(sys.argv[1])))
print('full', flush=True)
sys.stdin.readline()
time.sleep(0.6)
server.accept()
client = server.accept()[0]
print(client.recv(9999).split()[0].decode(), flush=True)`;

test('a host with IPv6 and IPv4 is reached though its connect takes a second', async () => {
  const [machine, port] = [await Machine.create(), await freePort()];
  const listener = machine.spawn('/usr/bin/python3', ['-c', SLOW_LISTENER, String(port)]);
  await listener.says(/full/);
  machine.configure({
    channels: { phone: { type: 'ntfy', config: { server: `http://dual.test:${port}`, topic: 'a' } } },
  });
  const hosts = writeFile(machine.path('hosts'), '::1 dual.test\n127.0.0.1 dual.test\n');
  const setUp = `mount --bind ${hosts} /etc/hosts; exec node "$0"`;
  const relay = machine.spawn('unshare', [
    '--mount',
    'sh',
    '-ec',
    setUp,
    join(machine.dist, 'notify-relayd.js'),
  ]);
  await relay.says(/is running/);
  await machine.send('slow');
  listener.child.stdin.write('\n');
  await eventually(() => expect(listener.stdout).toContain('POST'));
  expect(relay.stderr).not.toMatch(/ETIMEDOUT|ECONNREFUSED/);
});

test('quiet hours follow a change of the time zone', async () => {
  const ntfy = await Ntfy.start();
  const machine = await headless();
  await machine.relay.stop();
  const hour = new Date().getUTCHours();
  machine.configure({
    channels: ntfy.channel({ quiet_hours: `${(hour + 23) % 24}:00-${(hour + 2) % 24}:00` }),
  });
  // An /etc of its own.
  const setUp = 'mount -t tmpfs tmpfs /etc; ln -s /usr/share/zoneinfo/UTC /etc/localtime; exec node "$0"';
  const relay = machine.spawn('unshare', [
    '--mount',
    'sh',
    '-ec',
    setUp,
    join(machine.dist, 'notify-relayd.js'),
  ]);
  await relay.says(/is running/);
  expect(await machine.ctl('explain', 'x')).toMatch(/later: quiet hours/);
  await machine.output(
    'ln',
    '-sfn',
    '/usr/share/zoneinfo/Asia/Tokyo',
    `/proc/${relay.pid}/root/etc/localtime`,
  );
  await eventually(async () => expect(await machine.ctl('explain', 'x')).not.toMatch(/quiet hours/));
});

test('a gateway works through a real ssh -R', async () => {
  const { machine, dunst } = await withDunst({ gateways: { box: { type: 'dbus', socket: 'box.sock' } } });
  const socket = machine.path('home/.config/box.sock');
  const port = await freePort();
  for (const key of ['host', 'user'])
    await machine.output('ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', key);
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${machine.path('host')}`,
    `AuthorizedKeysFile ${machine.path('user.pub')}`,
  ];
  const isolated = [
    'StrictModes no',
    'PidFile none',
    'PermitUserRC no',
    'UsePAM no',
    `SetEnv HOME=${machine.env.HOME}`,
  ];
  // sshd insists on this empty directory.
  mkdirSync('/run/sshd', { recursive: true });
  await machine
    .spawn('/usr/sbin/sshd', [
      '-D',
      '-e',
      '-f',
      writeFile(machine.path('sshd_config'), [...settings, ...isolated].join('\n')),
    ])
    .says(/Server listening/);

  const options = [
    '-F',
    '/dev/null',
    '-i',
    'user',
    '-p',
    String(port),
    '-o',
    'StrictHostKeyChecking=no',
    '-o',
    'UserKnownHostsFile=known',
    '-o',
    'BatchMode=yes',
  ];
  const command = `DBUS_SESSION_BUS_ADDRESS=unix:path=${machine.path('remote.sock')} notify-send -A go=Go remote`;
  const ssh = machine.spawn('ssh', [
    ...options,
    '-R',
    `${machine.path('remote.sock')}:${socket}`,
    `${userInfo().username}@127.0.0.1`,
    command,
  ]);
  await dunst.shows('remote');
  await dunst.click();
  expect([await ssh.exited, ssh.stdout]).toEqual([0, 'go\n']);
});
