import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, symlinkSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { signal } from '../../src/system/processes.js';
import { onCleanup } from './cleanup.js';
import { Machine } from './machine.js';
import { eventually } from './wait.js';

const UNITS = '/usr/lib/systemd/user';

function removeCgroup(dir) {
  for (const entry of readdirSync(dir, { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(join(dir, entry.name));
  for (const pid of readFileSync(join(dir, 'cgroup.procs'), 'utf8').split('\n').filter(Boolean))
    signal(Number(pid), 'SIGKILL');
  rmdirSync(dir);
}

function makeCgroup(name) {
  const root = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/self/mounts', 'utf8'))?.[1];
  if (process.getuid() !== 0 || !root)
    throw new Error('A private systemd --user needs root and cgroup v2, as in a virtual machine');
  const dir = join(root, /^0::(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))[1], name);
  mkdirSync(dir);
  onCleanup(() => eventually(() => removeCgroup(dir)));
  return dir;
}

/** A machine whose bus is run by a real user manager. Of the system's notification daemons it has only dunst. */
export async function withSystemd(broker, home = 'home') {
  const machine = new Machine();
  machine.env.HOME = machine.path(home);
  mkdirSync(machine.env.HOME, { recursive: true });
  const link = (target, path) => {
    mkdirSync(join(machine.path(path), '..'), { recursive: true });
    symlinkSync(target, machine.path(path));
  };
  const busUnit = broker ? 'dbus-broker.service' : 'dbus.service';
  const units = {
    'dbus.service': busUnit,
    [busUnit]: busUnit,
    'sockets.target.wants/dbus.socket': 'dbus.socket',
  };
  for (const name of [
    'default.target',
    'basic.target',
    'sockets.target',
    'timers.target',
    'paths.target',
    'shutdown.target',
    'dbus.socket',
    'dunst.service',
  ])
    units[name] = name;
  for (const [name, target] of Object.entries(units)) link(join(UNITS, target), `units/${name}`);
  link('/usr/share/dbus-1/services/org.knopwob.dunst.service', 'share/dbus-1/services/dunst.service');
  Object.assign(machine.env, {
    SYSTEMD_UNIT_PATH: `${machine.path(home, '.config/systemd/user')}:${machine.path('units')}`,
    SYSTEMD_GENERATOR_PATH: machine.path('none'),
    SYSTEMD_ENVIRONMENT_GENERATOR_PATH: machine.path('none'),
    XDG_DATA_DIRS: machine.path('share'),
    // Both buses would otherwise take the home from the password database.
    XDG_DATA_HOME: machine.path(home, '.local/share'),
  });

  const manager = machine.spawn('sh', [
    resolve('test/support/user-manager.sh'),
    makeCgroup(basename(machine.dir)),
  ]);
  machine.env.DBUS_SESSION_BUS_ADDRESS = `unix:path=${machine.path('run/bus')}`;
  await eventually(async () => {
    if (!existsSync(machine.path('run/bus'))) throw new Error(`systemd has no bus: ${manager.stderr}`);
    machine.bus ??= await machine.connect();
    expect(await machine.bus.ownerOf('org.freedesktop.systemd1')).toBeDefined();
  });
  return Object.assign(machine, { systemctl: (...args) => machine.output('systemctl', '--user', ...args) });
}
