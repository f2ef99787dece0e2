import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import activationTemplate from '../../dbus/org.freedesktop.Notifications.service';
import unitTemplate from '../../systemd/notify-relay.service';
import startTemplate from '../../systemd/start.sh';
import { CONTROL, NOTIFICATIONS } from '../bus/names.js';
import { candidatesIn, SET_ASIDE_SUFFIX } from '../channels/desktop/finding/activation.js';
import { KNOWN_DAEMONS } from '../channels/desktop/finding/known-daemons.js';
import {
  configHome,
  dataHome,
  expandPath,
  homeDir,
  runtimeDir,
  stateDir,
  type Environment,
} from '../system/paths.js';
import { findPrograms } from '../system/programs.js';
import { quoteWord } from '../util/command-line.js';
import { orNothing, RelayError } from '../util/errors.js';
import { UNIT, type Places } from './surroundings.js';

export const HEADER = '# Written by "notify-relayctl install", and removed by "notify-relayctl uninstall".\n';
const UNIT_DIRS = [
  '/usr/lib/systemd/user',
  '/lib/systemd/user',
  '/usr/local/lib/systemd/user',
  '/etc/systemd/user',
];

/** dbus-daemon and dbus-broker read these differently in a service file. */
const AWKWARD = /[\\$\p{Cc}]/u;

/** With `isOptional`, the relay works without it. */
export type Wanted = { readonly path: string; readonly isOptional?: boolean } & (
  { readonly text: string } | { readonly link: string }
);

export interface Installation {
  /** Each works with only those before it in place. */
  readonly files: readonly Wanted[];
  /** The user's own service files that claim the notification name, and would compete with the relay's. */
  readonly rivals: readonly string[];
  /** The relay will leave the name alone, so the daemon must go on being started as it is now. */
  readonly beside: boolean;
}

/** Where a relay that no systemd runs writes its log. */
export function logFile(env: Environment): string {
  return join(runtimeDir(env), 'notify-relay.log');
}

export function filesIn({
  env,
  unitDir,
  servicesDir,
}: Places): Record<'start' | 'unit' | 'link' | 'autostart' | 'activation', string> {
  return {
    start: join(dataHome(env), 'notify-relay/start.sh'),
    unit: join(unitDir, UNIT),
    link: join(unitDir, 'default.target.wants', UNIT),
    autostart: join(configHome(env), 'autostart/notify-relay.desktop'),
    activation: join(servicesDir, `${NOTIFICATIONS.destination}.service`),
  };
}

/** The links on this shell's path come first, since they outlast an upgrade. A session's path may have none of them. */
function waysTo(name: string, real: string): string[] {
  const links = findPrograms(name, process.env).filter(
    (path) => orNothing(() => realpathSync(path)) === real,
  );
  // fnm makes a link for each shell.
  return [
    ...new Set([
      ...links.map((path) => resolve(path)).filter((path) => !path.includes('fnm_multishells')),
      real,
    ]),
  ];
}

/** So that the relay reads what this shell's commands do, though the session lacks its variables. */
function configurationFlags({ env }: Places): string[] {
  const { NOTIFY_RELAY_CONFIG: named } = process.env;
  if (named) return ['--config', resolve(expandPath(named, process.env))];
  return configHome(process.env) === configHome(env) ? [] : ['--config-dir', configHome(process.env)];
}

function startScript(places: Places, hasSystemd: boolean): string {
  const values: Record<string, string[]> = {
    NODES: waysTo('node', process.execPath),
    SCRIPTS: waysTo('notify-relayd', join(dirname(realpathSync(process.argv[1] ?? '')), 'notify-relayd.js')),
    STATE: [stateDir(places.env)],
    SERVICES: [places.servicesDir],
    HAS_UNIT: [hasSystemd ? 'yes' : 'no'],
    // With a typo in the configuration, the relay still serves this desktop.
    FLAGS: ['--fail-safe', ...configurationFlags(places)],
  };
  return (
    HEADER +
    startTemplate.replace(/@([A-Z_]+)@/g, (_, name: string) => (values[name] ?? []).map(quoteWord).join(' '))
  );
}

function forUnit(word: string): string {
  const octal = (control: string): string => `\\${control.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return `"${word
    .replace(/["\\]/g, '\\$&')
    .replace(/[^ -\uffff]/g, octal)
    .replace(/[%$]/g, '$&$&')}"`;
}

function forDesktopEntry(word: string): string {
  const escaped = word.replace(/["`$\\]/g, '\\$&').replaceAll('\\', '\\\\');
  return `"${escaped.replaceAll('%', '%%').replaceAll('\n', '\\n').replaceAll('\r', '\\r')}"`;
}

function activationCommand(start: string, env: Environment): string {
  if (!AWKWARD.test(start)) return `/bin/sh ${quoteWord(start)} activate`;
  const bases = { HOME: homeDir(env), XDG_DATA_HOME: dataHome(env) };
  for (const [variable, dir] of Object.entries(bases)) {
    const rest = relative(dir, start);
    if (env[variable] && /^[\w./-]+$/.test(rest))
      return `/bin/sh -c 'exec /bin/sh "$${variable}/${rest}" activate'`;
  }
  throw new RelayError('invalid', `A service file of the bus cannot name ${start}`);
}

export function planInstallation(places: Places, hasSystemd: boolean, beside: boolean): Installation {
  const at = filesIn(places);
  const unit = unitTemplate.replace(/^ExecStart=.*/m, () => `ExecStart=/bin/sh ${forUnit(at.start)} unit`);
  const entry = [
    '[Desktop Entry]',
    'Type=Application',
    'Name=notify-relay',
    `Exec=/bin/sh ${forDesktopEntry(at.start)} login`,
    'NoDisplay=true',
  ];
  const starters: Wanted[] = [
    { path: at.start, text: startScript(places, hasSystemd) },
    ...(hasSystemd
      ? [
          { path: at.unit, text: HEADER + unit },
          { path: at.link, link: at.unit },
        ]
      : [{ path: at.autostart, text: `${HEADER}${entry.join('\n')}\n` }]),
  ];
  if (beside) return { files: starters, rivals: [], beside };

  // Not by SystemdService, since a unit that fails leaves the notification unanswered.
  const activation = activationTemplate.replace(
    /^Exec=[^]*/m,
    () => `Exec=${activationCommand(at.start, places.env)}\n`,
  );
  const rivals = candidatesIn(places.servicesDir)
    .map(({ file }) => file)
    .filter((file) => file !== at.activation && !file.endsWith(SET_ASIDE_SUFFIX));
  const files = [
    ...starters,
    ...(hasSystemd ? dropIns(places) : []),
    { path: at.activation, text: HEADER + activation },
  ];
  return { files, rivals, beside };
}

/** Every place that `install` may have written to, whatever the circumstances were. */
export function possiblePlaces(places: Places): string[] {
  return [
    ...Object.values(filesIn(places)),
    ...KNOWN_DAEMONS.flatMap(({ unit }) =>
      unit ? [join(places.unitDir, `${unit}.d/notify-relay.conf`)] : [],
    ),
  ];
}

export function hasUserUnit(name: string, { env, unitDir }: Places): boolean {
  return [unitDir, join(dataHome(env), 'systemd/user'), ...UNIT_DIRS].some((dir) =>
    existsSync(join(dir, name)),
  );
}

function dropIns(places: Places): Wanted[] {
  const daemonUnits = KNOWN_DAEMONS.flatMap(({ unit }) => (unit && hasUserUnit(unit, places) ? [unit] : []));
  // Not masked: the relay starts the unit again when it stops, and it must still work if the relay does not.
  const control = `${CONTROL.destination} ${CONTROL.path} ${CONTROL.interface}`;
  const dropIn = `${HEADER}# While notify-relay runs it restarts this daemon itself, and this unit would only fail.
[Service]
ExecCondition=/bin/sh -c 'busctl --user --auto-start=no call ${control} RestartDaemon s %n 2>/dev/null; true'
ExecCondition=/bin/sh -c '! busctl --user status ${CONTROL.destination} >/dev/null 2>&1'
`;
  return daemonUnits.map((name) => ({
    path: join(places.unitDir, `${name}.d/notify-relay.conf`),
    text: dropIn,
    isOptional: true,
  }));
}
