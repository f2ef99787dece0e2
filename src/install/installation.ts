import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import activationTemplate from '../../dbus/org.freedesktop.Notifications.service';
import unitTemplate from '../../systemd/notify-relay.service';
import { CONTROL, NOTIFICATIONS } from '../bus/names.js';
import { candidatesIn, SET_ASIDE_SUFFIX, userServicesDir } from '../channels/desktop/finding/activation.js';
import { KNOWN_DAEMONS } from '../channels/desktop/finding/known-daemons.js';
import { configHome, dataHome, runtimeDir, type Environment } from '../system/paths.js';
import { quoteWord } from '../util/command-line.js';

export const UNIT = 'notify-relay.service';
export const HEADER = '# Written by "notify-relayctl install", and removed by "notify-relayctl uninstall".\n';
const UNIT_DIRS = [
  '/usr/lib/systemd/user',
  '/lib/systemd/user',
  '/usr/local/lib/systemd/user',
  '/etc/systemd/user',
];

export type Wanted = { readonly path: string } & ({ readonly text: string } | { readonly link: string });

export interface Installation {
  readonly files: readonly Wanted[];
  /** The user's own service files that claim the notification name, and would compete with the relay's. */
  readonly rivals: readonly string[];
  /** The relay will leave the name alone, so the daemon must go on being started as it is now. */
  readonly beside: boolean;
  /** Starts the relay where there is no systemd. */
  readonly command: readonly string[];
}

/** Where a relay that no systemd runs writes its log. */
export function logFile(env: Environment): string {
  return join(runtimeDir(env), 'notify-relay.log');
}

export function unitFile(env: Environment): string {
  return join(configHome(env), 'systemd/user', UNIT);
}

/** By real paths: a unit's PATH has neither a version manager's Node nor npm's global directory. */
function daemonCommand(env: Environment): string[] {
  const script = join(dirname(realpathSync(process.argv[1] ?? '')), 'notify-relayd.js');
  return [
    process.execPath,
    script,
    // The bus starts nothing else in its place, so a typo must not leave a login without notifications.
    '--fail-safe',
    ...(env.NOTIFY_RELAY_CONFIG ? ['--config', resolve(env.NOTIFY_RELAY_CONFIG)] : []),
  ];
}

function forUnit(word: string): string {
  return `"${word.replace(/["\\]/g, '\\$&').replace(/[%$]/g, '$&$&')}"`;
}

function forDesktopEntry(word: string): string {
  return `"${word
    .replace(/["`$\\]/g, '\\$&')
    .replaceAll('\\', '\\\\')
    .replaceAll('%', '%%')}"`;
}

export function planInstallation(env: Environment, hasSystemd: boolean, beside: boolean): Installation {
  const daemon = daemonCommand(env);
  // The log's name comes as $0, so that no path needs quoting twice.
  const command = ['/bin/sh', '-c', 'exec "$@" >>"$0" 2>&1', logFile(env), ...daemon];
  const starters = hasSystemd ? unitFiles(env, daemon) : [autostartFile(env, command)];
  if (beside) return { files: starters, rivals: [], beside, command };

  const servicesDir = userServicesDir(env);
  const exec = (hasSystemd ? daemon : command).map(quoteWord).join(' ');
  const activation = activationTemplate.replace(/^Exec=.*/m, () => `Exec=${exec}`);
  const activationFile = {
    path: join(servicesDir, `${NOTIFICATIONS.destination}.service`),
    text: HEADER + (hasSystemd ? activation : activation.replace(/^SystemdService=.*\n/m, '')),
  };
  const rivals = candidatesIn(servicesDir)
    .map(({ file }) => file)
    .filter((file) => file !== activationFile.path && !file.endsWith(SET_ASIDE_SUFFIX));
  return {
    files: [activationFile, ...starters, ...(hasSystemd ? dropIns(env) : [])],
    rivals,
    beside,
    command,
  };
}

/** Every place that `install` may have written to, whatever the circumstances were. */
export function possiblePlaces(env: Environment): string[] {
  const units = dirname(unitFile(env));
  return [
    join(userServicesDir(env), `${NOTIFICATIONS.destination}.service`),
    ...[...unitFiles(env, []), autostartFile(env, [])].map(({ path }) => path),
    ...KNOWN_DAEMONS.flatMap(({ unit }) => (unit ? [join(units, `${unit}.d/notify-relay.conf`)] : [])),
  ];
}

function unitFiles(env: Environment, daemon: readonly string[]): Wanted[] {
  const dir = dirname(unitFile(env));
  const unit = unitTemplate.replace(/^ExecStart=.*/m, () => `ExecStart=${daemon.map(forUnit).join(' ')}`);
  return [
    { path: unitFile(env), text: HEADER + unit },
    { path: join(dir, 'default.target.wants', UNIT), link: unitFile(env) },
  ];
}

function dropIns(env: Environment): Wanted[] {
  const dir = dirname(unitFile(env));
  const searched = [dir, join(dataHome(env), 'systemd/user'), ...UNIT_DIRS];
  const daemonUnits = KNOWN_DAEMONS.flatMap(({ unit: name }) =>
    name && searched.some((place) => existsSync(join(place, name))) ? [name] : [],
  );
  // Not masked: the relay starts the unit again when it stops, and it must still work if the relay does not.
  const control = `${CONTROL.destination} ${CONTROL.path} ${CONTROL.interface}`;
  const dropIn = `${HEADER}# While notify-relay runs it restarts this daemon itself, and this unit would only fail.
[Service]
ExecCondition=/bin/sh -c 'busctl --user --auto-start=no call ${control} RestartDaemon s %n 2>/dev/null; true'
ExecCondition=/bin/sh -c '! busctl --user status ${CONTROL.destination} >/dev/null 2>&1'
`;
  return daemonUnits.map((name) => ({ path: join(dir, `${name}.d/notify-relay.conf`), text: dropIn }));
}

function autostartFile(env: Environment, command: readonly string[]): Wanted {
  const lines = [
    '[Desktop Entry]',
    'Type=Application',
    'Name=notify-relay',
    `Exec=${command.map(forDesktopEntry).join(' ')}`,
    'NoDisplay=true',
  ];
  return {
    path: join(configHome(env), 'autostart/notify-relay.desktop'),
    text: `${HEADER}${lines.join('\n')}\n`,
  };
}
