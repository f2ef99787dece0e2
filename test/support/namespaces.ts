import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { onCleanup } from './cleanup.js';
import { Machine, writeFile } from './machine.js';
import { Recorder } from './recorder.js';
import { Wire } from './tcp-proxy.js';
import { waitFor } from './wait.js';

const PATH = '/usr/sbin:/usr/bin:/sbin:/bin';
const ip = (...words) => execFileSync('ip', words.join(' ').split(' '), { env: { PATH }, encoding: 'utf8' });

const ENTER = `for file in hosts resolv.conf nsswitch.conf; do mount --bind "$0/$file" "/etc/$file"; done
  hostname "$1"; shift; exec "$@"`;
const FORWARD = `const net = require('net');
  net.createServer((near) => near.on('error', () => {}).pipe(net.connect(process.argv[1]).on('error', () => {})).pipe(near))
    .listen(80, '127.0.0.1', () => console.log('listening'));`;

/** A network namespace, with no way to the machine's own network. */
class Namespace {
  id = `nr-${randomBytes(4).toString('hex')}`;

  constructor() {
    if (process.getuid() !== 0) throw new Error('Network namespaces need root');
    ip('netns add', this.id);
    onCleanup(() => ip('netns delete', this.id));
    this.ip('link set lo up');
  }

  ip(...words) {
    return ip('-n', this.id, ...words);
  }

  run(...words) {
    return ip('netns exec', this.id, ...words);
  }

  nft(rules) {
    execFileSync('ip', ['netns', 'exec', this.id, 'nft', `flush ruleset; ${rules}`], { env: { PATH } });
  }
}

/** A switch. */
export class Lan extends Namespace {
  ports = 0;

  constructor() {
    super();
    this.ip('link add name switch up type bridge mcast_snooping 0');
  }

  /** Loses every frame, and tells nobody. */
  stall(isStalled = true) {
    this.nft(
      isStalled ? 'table bridge t { chain c { type filter hook forward priority 0; policy drop; }; }' : '',
    );
  }
}

export class Host extends Namespace {
  /** By interface. */
  cables = {};

  constructor(public hostname) {
    super();
    this.run('sysctl -qw net.ipv6.conf.default.accept_dad=0');
  }

  plug(lan, name, ...addresses) {
    const port = `port${++lan.ports}`;
    this.ip('link add name', name, 'type veth peer name', port, 'netns', lan.id);
    lan.ip('link set', port, 'master switch up');
    this.ip('link set', name, 'up');
    this.cables[name] = { lan, port };
    return this.address(name, ...addresses);
  }

  address(name, ...addresses) {
    this.ip('address flush dev', name, 'scope global');
    for (const address of addresses) this.ip('address add', address, 'dev', name);
    return this;
  }

  /** At the switch's end, so that the host keeps its address and its route. */
  cut(name, isCut = true) {
    const { lan, port } = this.cables[name];
    lan.ip('link set', port, isCut ? 'nomaster' : 'master switch');
  }

  throttle(name, rate) {
    const { lan, port } = this.cables[name];
    this.run('tc qdisc add dev', name, 'root tbf rate', rate, 'burst 4k latency 1s');
    lan.run('tc qdisc add dev', port, 'root tbf rate', rate, 'burst 4k latency 1s');
    return this;
  }

  /** It can dial, and cannot be dialled. */
  firewall() {
    this.nft(
      'table inet t { chain c { type filter hook input priority 0; iif != lo tcp flags == syn drop; }; }',
    );
    return this;
  }

  silenceDns() {
    this.nft('table inet t { chain c { type filter hook input priority 0; udp dport 53 drop; }; }');
    return this;
  }

  /** A user of this host, whose relay has yet to be started. */
  async user(name = this.hostname) {
    const machine = await Machine.create(name);
    const knows = (lines) =>
      writeFile(machine.path('etc/hosts'), `127.0.0.1 localhost\n127.0.1.1 ${this.hostname}\n${lines}\n`);
    knows('');
    writeFile(machine.path('etc/resolv.conf'), 'nameserver 127.0.0.1\noptions timeout:30\n');
    writeFile(machine.path('etc/nsswitch.conf'), 'passwd: files\ngroup: files\nhosts: files dns\n');
    machine.wrapper = [
      'ip',
      'netns',
      'exec',
      this.id,
      'unshare',
      '--uts',
      'sh',
      '-ec',
      ENTER,
      machine.path('etc'),
      this.hostname,
    ];
    return Object.assign(machine, { knows, host: this, screen: new Recorder(machine) });
  }

  async desktop(config = {}, name?) {
    const machine = await this.user(name);
    await machine.startRelay({ ...config, channels: { ...machine.screen.channels, ...config.channels } });
    return machine;
  }

  async server(config = {}, name?) {
    const machine = await this.user(name);
    await machine.startRelay(config);
    return machine;
  }

  /** Has a server of the test's own loopback answer at port 80 of this host's. */
  async forward(machine, port) {
    const path = machine.path('forwarded');
    await Wire.open(port, path);
    await machine
      .spawn('ip', ['netns', 'exec', this.id, process.execPath, '-e', FORWARD, path])
      .says(/listening/);
  }

  linkLocal(name) {
    return waitFor(() => /inet6 (fe80:\S+)\//.exec(this.ip('address show dev', name))[1]);
  }
}

/**
 * As the README says: what the one prints is given to a shell on the other.
 * @param edit what the user makes of the session id
 */
export async function pairByHand(first, second, edit = (id) => id) {
  const opening = first.spawn('notify-relayctl', ['pair']);
  const [, word, pin] = await opening.says(/notify-relayctl pair (\S+)\n[^]*PIN (\d{6})/);
  const id = await second.output('sh', '-c', `printf %s ${word}`);
  await second.ctl('pair', edit(id, opening.stdout), '--pin', pin);
  expect(await opening.exited).toBe(0);
  return id;
}
