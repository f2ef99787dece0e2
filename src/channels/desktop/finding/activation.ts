import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Bus } from '../../../bus/connection.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import { commandOfUnit } from '../../../bus/systemd.js';
import { dataDirs, dataHome, runtimeDir, type Environment } from '../../../system/paths.js';
import { programName } from '../../../system/processes.js';
import { findPrograms } from '../../../system/programs.js';
import { splitCommand } from '../../../util/command-line.js';
import { orNothing } from '../../../util/errors.js';
import { KNOWN_DAEMONS, knownDaemon } from './known-daemons.js';
import type { Drawer } from './last-login.js';
import { launchOf, type Launch } from './launch.js';
import type { Session } from './session.js';

const STARTS_RELAY = /notify-relay(d|\/start\.sh)/;
/** Files that wait for a shell, or start a shell's helper. */
const NOT_A_DAEMON = /plasma_waitforname|org\.gnome\.Shell|\/false$/;

/** `install` moves a user's own service file aside under this suffix. It still tells which daemon they want. */
export const SET_ASIDE_SUFFIX = '.before-notify-relay';

interface Candidate {
  readonly file: string;
  readonly argv: readonly string[];
  readonly unit: string | undefined;
}

const SERVICES = 'dbus-1/services';

export function userServicesDir(env: Environment): string {
  return join(dataHome(env), SERVICES);
}

/** In the order in which a bus searches them. */
function serviceDirs(env: Environment): string[] {
  return [runtimeDir(env), dataHome(env), ...dataDirs(env)].map((dir) => join(dir, SERVICES));
}

export function candidatesIn(dir: string): Candidate[] {
  const names = (orNothing(() => readdirSync(dir)) ?? []).filter((name) =>
    name.replace(SET_ASIDE_SUFFIX, '').endsWith('.service'),
  );
  return names.sort().flatMap((name) => {
    const text = orNothing(() => readFileSync(`${dir}/${name}`, 'utf8')) ?? '';
    if (!text.includes(NOTIFICATIONS.destination)) return [];
    const value = (key: string): string | undefined =>
      new RegExp(`^${key}\\s*=(.*)$`, 'm').exec(text)?.[1]?.trim();
    if (value('Name') !== NOTIFICATIONS.destination) return [];
    return [
      { file: join(dir, name), argv: splitCommand(value('Exec') ?? ''), unit: value('SystemdService') },
    ];
  });
}

/** Whether the user's own service files have the bus start the relay for a notification. */
export function activatesRelay(servicesDir: string): boolean {
  return candidatesIn(servicesDir).some(({ argv }) => argv.some((word) => STARTS_RELAY.test(word)));
}

/** Lower is better; undefined for a daemon that cannot run on this display. */
function rank([program = '']: readonly string[], session: Session, enabled: boolean): number | undefined {
  const known = knownDaemon(program);
  if (!known) return KNOWN_DAEMONS.length;
  if (known.needs && !session[known.needs]) return undefined;
  if (known.desktop && session.desktops.includes(known.desktop)) return -Infinity;
  return KNOWN_DAEMONS.indexOf(known) - (enabled ? KNOWN_DAEMONS.length : 0);
}

/** The daemon that the bus would have activated, were it not for the relay. */
export async function findActivatable(bus: Bus, session: Session): Promise<Launch | undefined> {
  for (const dir of serviceDirs(session.env)) {
    const usable: { argv: readonly string[]; rank: number }[] = [];
    for (const candidate of candidatesIn(dir)) {
      // The unit is what systemd would run, and where a user's own options would be.
      const unit = candidate.unit ? await commandOfUnit(bus, candidate.unit) : undefined;
      const { argv } = unit ?? candidate;
      const place = rank(argv, session, unit?.enabled ?? false);
      const exists = findPrograms(argv[0] ?? '', session.env).length > 0;
      if (
        place !== undefined &&
        exists &&
        ![STARTS_RELAY, NOT_A_DAEMON].some((pattern) => pattern.test(argv.join(' ')))
      )
        usable.push({ argv, rank: place });
    }
    const [best] = usable.sort((a, b) => a.rank - b.rank);
    if (best) return launchOf(best.argv, session.env);
  }
  return undefined;
}

/** The daemon that the user ran at the last login, if it still exists and suits this display. */
export function findRemembered(drawer: Drawer | undefined, session: Session): Launch | undefined {
  if (drawer?.is !== 'daemon') return undefined;
  const { argv, cwd } = drawer;
  // By its name first, since an upgrade may have moved it.
  const [program] = [programName(drawer.program), drawer.program].flatMap((name) =>
    findPrograms(name, session.env),
  );
  const suits =
    program !== undefined && knownDaemon(program) && rank([program], session, false) !== undefined;
  return suits ? { program, argv, cwd, env: session.env } : undefined;
}

/** For a session that starts its daemon itself: if the relay came first, that daemon found the name taken and left. */
export function findInstalled(session: Session): Launch | undefined {
  const programs = KNOWN_DAEMONS.flatMap(({ name, paths = [] }) => [name, ...paths]).flatMap((name) =>
    findPrograms(name, session.env),
  );
  const program = programs.find((path) => rank([path], session, false) !== undefined);
  return program === undefined ? undefined : launchOf([program], session.env);
}
