import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Bus } from '../../src/bus/connection.js';
import { CONTROL, NOTIFICATIONS } from '../../src/bus/names.js';
import { fromDictionary } from '../../src/service/records.js';
import { scratchDir } from '../../src/system/paths.js';
import { readProcList, signal } from '../../src/system/processes.js';
import { App } from './app.js';
import { onCleanup } from './cleanup.js';
import { Program } from './program.js';
import { waitFor } from './wait.js';

export const DIST = resolve('dist');

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'nr-'));
  onCleanup(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

export function writeFile(path, content, mode?) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
  return path;
}

/** Below the range that the kernel hands out, so that it stays free while its owner restarts. */
export async function freePort() {
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    const server = createServer();
    const free = await new Promise((done) =>
      server.on('error', () => done(false)).listen(port, '127.0.0.1', () => done(true)),
    );
    if (free) return new Promise((done) => server.close(() => done(port)));
  }
}

/** One user's computer: a home, a runtime directory and a session bus of its own, and nothing of the developer's. */
export class Machine {
  dir = tempDir();
  /** Where the relay's own programs are taken from. */
  dist = DIST;
  /** The command that runs them, if any. */
  wrapper = [];
  env;
  name;
  /** The test's own connection. */
  bus;
  busDaemon;
  relay;

  constructor(name = 'local') {
    this.name = name;
    this.env = {
      PATH: `${dirname(process.execPath)}:/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin`,
      LANG: 'C.UTF-8',
      HOME: this.path('home'),
      XDG_RUNTIME_DIR: this.path('run'),
      DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${this.path('system-bus')}`,
      NO_AT_BRIDGE: '1',
      GTK_A11Y: 'none',
      LIBGL_ALWAYS_SOFTWARE: '1',
    };
    for (const folder of ['home', 'run', 'services']) mkdirSync(this.path(folder), { mode: 0o700 });
    onCleanup(() => {
      for (const pid of this.pids()) signal(pid, 'SIGKILL');
    });
  }

  static async create(name?) {
    const machine = new Machine(name);
    machine.env.DBUS_SESSION_BUS_ADDRESS = `unix:path=${machine.path('run/bus')}`;
    machine.busDaemon = await machine.startBus(machine.env.DBUS_SESSION_BUS_ADDRESS);
    machine.bus = await machine.connect();
    return machine;
  }

  path(...parts) {
    return join(this.dir, ...parts);
  }

  get stateDir() {
    return this.path('home/.local/state/notify-relay');
  }

  get scratchDir() {
    return scratchDir(this.env, this.env.DBUS_SESSION_BUS_ADDRESS);
  }

  get socket() {
    return this.path('run/notify-relay.sock');
  }

  /** It activates only what a test puts into `services`, or `install` into the home. */
  async startBus(address) {
    const limits = ['max_incoming_bytes', 'max_outgoing_bytes', 'max_message_size'].map(
      (name) => `<limit name="${name}">1000000000</limit>`,
    );
    const config = `<busconfig><type>session</type><listen>${address}</listen><auth>EXTERNAL</auth>
      <servicedir>${this.path('home/.local/share/dbus-1/services')}</servicedir><servicedir>${this.path('services')}</servicedir>
      <policy context="default"><allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/></policy>
      ${limits.join('')}<limit name="max_replies_per_connection">50000</limit></busconfig>`;
    const file = writeFile(this.path(`${address.split('/').at(-1)}.conf`), config);
    const daemon = this.spawn('dbus-daemon', [`--config-file=${file}`, '--print-address', '--nofork']);
    await daemon.says(/^unix:/m);
    return daemon;
  }

  async connect(address = this.env.DBUS_SESSION_BUS_ADDRESS) {
    const bus = await Bus.open(address);
    onCleanup(() => bus.close());
    return bus;
  }

  app() {
    return App.connect(this.env.DBUS_SESSION_BUS_ADDRESS);
  }

  spawn(command, args = [], env = {}) {
    const own = join(this.dist, `${command}.js`);
    const [program, ...first] = existsSync(own) ? [...this.wrapper, process.execPath, own] : [command];
    return new Program(program, [...first, ...args], { env: { ...this.env, ...env }, cwd: this.dir });
  }

  /** Lets shells and units find the relay's programs by name. */
  putOnPath() {
    mkdirSync(this.path('bin'));
    symlinkSync(join(this.dist, 'notify-relayctl.js'), this.path('bin/notify-relayctl'));
    this.env.PATH = `${this.path('bin')}:${this.env.PATH}`;
    return this;
  }

  async run(command, args = [], env = {}) {
    const program = this.spawn(command, args, env);
    program.child.stdin.end();
    await program.exited;
    return program;
  }

  /** The trimmed output of a command that must succeed. */
  async output(command, ...args) {
    const { status, stdout, stderr } = await this.run(command, args);
    if (status !== 0)
      throw new Error(`${command} ${args.join(' ')} ended with ${status}: ${stdout}${stderr}`);
    return stdout.trim();
  }

  send(...args) {
    return this.output('notify-send', ...args);
  }

  ctl(...args) {
    return this.output('notify-relayctl', ...args);
  }

  configure(config) {
    return writeFile(
      this.path('home/.config/notify-relay.jsonc'),
      JSON.stringify({ name: this.name, ...config }, undefined, 2),
    );
  }

  async startRelay(config?, args = [], env = {}) {
    if (config) this.configure(config);
    const relay = (this.relay = this.spawn('notify-relayd', args, env));
    onCleanup(() => {
      if (relay.stderr.includes('Internal error')) throw new Error(relay.stderr);
    });
    await relay.says(/is running/);
    if (this.bus) await this.status();
    return relay;
  }

  async control(member, signature?, ...body) {
    return this.bus.call(CONTROL, member, signature, body, 30_000);
  }

  async status() {
    return { ...(await this.control('GetStatus'))[0] };
  }

  async list(member) {
    return (await this.control(member))[0].map(fromDictionary);
  }

  /** The first channel that delivers the notification with this summary. */
  deliveredTo(summary) {
    return waitFor(
      async () => (await this.list('GetHistory')).find((entry) => entry.summary === summary).delivered[0],
    );
  }

  lock(state = 'locked') {
    return this.control('SetLockOverride', 's', state);
  }

  /** The pid behind the notification name. */
  owner() {
    return this.bus.pidOf(NOTIFICATIONS.destination);
  }

  ownedBy(pid) {
    return waitFor(async () => (await this.owner()) === pid);
  }

  spooled() {
    const dir = join(this.stateDir, 'spool');
    return existsSync(dir) ? readdirSync(dir).filter((name) => name.endsWith('.json')) : [];
  }

  commandLines(name) {
    return this.pids(name).map((pid) => readProcList(pid, 'cmdline').join(' '));
  }

  /** What runs with this machine's home: the test's programs, and whatever they or the bus have started. */
  pids(name?) {
    return readdirSync('/proc')
      .filter((pid) => {
        try {
          const isOurs = readFileSync(`/proc/${pid}/environ`, 'utf8')
            .split('\0')
            .includes(`HOME=${this.env.HOME}`);
          return isOurs && (!name || readFileSync(`/proc/${pid}/comm`, 'utf8').trim() === name.slice(0, 15));
        } catch {
          return false;
        }
      })
      .map(Number);
  }
}
