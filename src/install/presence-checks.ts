import { ok, warning, type Finding } from '../util/finding.js';

type Status = Readonly<Record<string, string | undefined>>;

const IMPORT = 'dbus-update-activation-environment --systemd';

/** By the status's `session`, the first that fits. */
const IDLENESS_REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/^none/, `The relay knows of no display. Have your session run "${IMPORT} --all" at login.`],
  [/gnome|cinnamon/, "The shell's idle monitor does not answer on this bus. Log out and in again."],
  [
    /^wayland/,
    'The compositor does not offer ext-idle-notify. Upgrade it, or run "swayidle idlehint 60" in the session.',
  ],
  [
    /^x11/,
    `The X server is remote or refuses the relay. Have your session run "${IMPORT} DISPLAY XAUTHORITY" at login.`,
  ],
];

function checkLock({ lock_source: source, locked, desktop }: Status): Finding[] {
  if (source === 'override')
    return [
      warning(
        'lock',
        `The lock state is overridden: locked is ${locked}`,
        'Run "notify-relayctl lock-state auto".',
      ),
    ];
  if (source !== 'none')
    return [ok('lock', `${source} says that the screen is ${locked === 'true' ? 'locked' : 'unlocked'}`)];
  const remedy = 'Known lockers are still seen by their process; add yours to presence.lockers.';
  return desktop === 'none'
    ? []
    : [warning('lock', 'Neither logind nor a screensaver reports the lock state', remedy)];
}

function checkIdleness({ idle_source: source, desktop, session = 'none' }: Status): Finding[] {
  if (desktop === 'none') return [];
  if (source !== 'none') return [ok('idleness', `${source} tells when you have left without locking`)];
  const [, remedy = ''] = IDLENESS_REMEDIES.find(([pattern]) => pattern.test(session)) ?? [];
  return [warning('idleness', 'Nothing can tell that you have left, unless you lock the screen', remedy)];
}

export function checkPresence(status: Status): Finding[] {
  return [...checkLock(status), ...checkIdleness(status)];
}
