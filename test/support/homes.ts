import {
  cpSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { CONTROL } from '../../src/bus/names.js';
import { signal } from '../../src/system/processes.js';
import { Dunst, startX } from './display.js';
import { DIST, Machine, writeFile } from './machine.js';
import { eventually, waitFor } from './wait.js';

export const SERVICES = 'home/.local/share/dbus-1/services';

export const relayPid = (machine) => machine.bus.pidOf(CONTROL.destination);

export function filesOf(machine) {
  const home = machine.env.HOME;
  const describe = (path) => {
    const stat = lstatSync(path);
    return stat.isSymbolicLink()
      ? readlinkSync(path)
      : stat.isDirectory()
        ? 'directory'
        : readFileSync(path, 'utf8');
  };
  const names = readdirSync(home, { recursive: true }).filter((name) => !/^\.(cache|dbus)\b/.test(name));
  return Object.fromEntries(names.map((name) => [name, describe(join(home, name))]));
}

export const serviceFor = (dunst) =>
  `[D-BUS Service]\nName=org.freedesktop.Notifications\nExec=/bin/sh -c 'exec dunst -print >>${dunst.log}'\n`;

/** A session without systemd, whose bus starts dunst for a notification. */
export async function withActivatedDunst() {
  const machine = new Machine();
  const dunst = new Dunst(machine);
  machine.env.XDG_DATA_DIRS = machine.path('share');
  writeFile(machine.path('share/dbus-1/services/dunst.service'), serviceFor(dunst));
  symlinkSync('../share/dbus-1/services/dunst.service', machine.path('services/dunst.service'));
  await startX(machine);
  await logInAgain(machine);
  return { machine, dunst };
}

/** Ends everything but the display, and starts a new bus. */
export async function logInAgain(machine, env = {}) {
  const rest = () => machine.pids().filter((pid) => !machine.pids('Xvfb').includes(pid));
  await waitFor(() => (rest().forEach((pid) => signal(pid, 'SIGKILL')), rest().length === 0));
  Object.assign(machine.env, env, { DBUS_SESSION_BUS_ADDRESS: `unix:path=${machine.path('run/bus')}` });
  machine.busDaemon = await machine.startBus(machine.env.DBUS_SESSION_BUS_ADDRESS);
  machine.bus = await machine.connect();
}

let sent = 0;
export async function popsUp(machine, dunst) {
  const summary = `popup ${++sent}`;
  const id = Number(await machine.send('-p', summary));
  await dunst.shows(summary);
  return id < 2 ** 30 ? 'by itself' : 'behind the relay';
}

/** A copy of the programs, with a Node of their own behind a link, as Homebrew has it. */
export function installCopy(machine, folder = 'prefix') {
  const prefix = machine.path(folder);
  const addNode = (version) => {
    const node = join(prefix, version, 'node');
    mkdirSync(dirname(node), { recursive: true });
    try {
      linkSync(process.execPath, node);
    } catch {
      cpSync(process.execPath, node);
    }
    symlinkSync(node, join(prefix, 'bin/node'));
  };
  cpSync(DIST, join(prefix, 'dist'), { recursive: true });
  mkdirSync(join(prefix, 'bin'));
  addNode('20');
  const ctl = (...args) =>
    machine.run(join(prefix, 'dist/notify-relayctl.js'), args, { PATH: `${prefix}/bin:${machine.env.PATH}` });
  return { prefix, addNode, ctl };
}

export async function shownBy(machine, summary) {
  await machine.send(summary);
  await eventually(async () =>
    expect((await machine.list('GetHistory')).at(-1)).toMatchObject({ summary, delivered: ['dbus'] }),
  );
  return (await machine.status()).desktop;
}
