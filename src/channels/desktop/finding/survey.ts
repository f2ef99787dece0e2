import type { Bus } from '../../../bus/connection.js';
import { BUS, NOTIFICATIONS } from '../../../bus/names.js';
import { programName, readProcLink } from '../../../system/processes.js';
import { GNOME_HELPER, GNOME_SHELL } from '../hosting/gnome.js';
import { knownDaemon } from './known-daemons.js';
import { captureLaunch, type Launch } from './launch.js';
import type { DesktopSettings, Owner, Survey } from './way.js';

export const PLASMA_SHELL = 'org.kde.plasmashell';
/** A change in the owner of any of these may change the way to the desktop. */
export const TELLING_NAMES = [NOTIFICATIONS.destination, GNOME_SHELL, PLASMA_SHELL];

/** How the process was started, if it is a daemon that the relay knows or that `command` names. */
export function standaloneLaunch(pid: number, { command }: DesktopSettings): Launch | undefined {
  const program = readProcLink(pid, 'exe') ?? '';
  const named = programName(program) === programName(command?.[0] ?? '/');
  if (!program || !(named || knownDaemon(program))) return undefined;
  const launch = captureLaunch(pid);
  // The arguments count too, or `command: ["python3", …]` would cover every Python program.
  return knownDaemon(program) || launch?.argv.slice(1).join() === command?.slice(1).join()
    ? launch
    : undefined;
}

async function identify(bus: Bus, name: string | undefined, settings: DesktopSettings): Promise<Owner> {
  if (name === undefined) return { is: 'nobody' };
  if (name === bus.uniqueName) return { is: 'relay' };
  const [pid, helperPid] = await Promise.all([bus.pidOf(name), bus.pidOf(GNOME_HELPER)]);
  if (pid === undefined) return { is: 'other', name };
  if (pid === helperPid) return { is: 'gnome-helper', name };
  const launch = standaloneLaunch(pid, settings);
  return launch ? { is: 'standalone', name, pid, launch } : { is: 'other', name };
}

/** Budgie and others own this name too, for the sake of GNOME's settings daemon. */
async function findGnomeShell(bus: Bus): Promise<string | undefined> {
  const name = await bus.ownerOf(GNOME_SHELL);
  const pid = name === undefined ? undefined : await bus.pidOf(name);
  const program = pid === undefined ? undefined : readProcLink(pid, 'exe');
  // Where the shell has a capability, its `exe` cannot be read; its helper then vouches for it.
  const genuine = program
    ? programName(program) === 'gnome-shell'
    : name && (await bus.ownerOf(GNOME_HELPER));
  return genuine ? name : undefined;
}

export async function surveyBus(
  bus: Bus,
  settings: DesktopSettings,
): Promise<Pick<Survey, 'owner' | 'gnomeShell' | 'plasmaShell' | 'contested'>> {
  const [[queue], gnomeShell, plasmaShell] = await Promise.all([
    bus.call<[string[]]>(BUS, 'ListQueuedOwners', 's', [NOTIFICATIONS.destination]).catch(() => [[]]),
    findGnomeShell(bus),
    bus.ownerOf(PLASMA_SHELL),
  ]);
  const [first, second] = queue ?? [];
  const contested = first === bus.uniqueName && (await identify(bus, second, settings)).is === 'other';
  return { owner: await identify(bus, first, settings), gnomeShell, plasmaShell, contested };
}
