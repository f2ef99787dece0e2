import { programName } from '../../../system/processes.js';

export interface KnownDaemon {
  readonly name: string;
  /** Its systemd user unit. */
  readonly unit?: string;
  readonly needs?: 'wayland' | 'x11';
  /** The entry of `XDG_CURRENT_DESKTOP` whose own daemon it is. */
  readonly desktop?: string;
  readonly exitsWhenIdle?: boolean;
  /** Where it is installed, if that is not on the PATH and it may come without a service file. */
  readonly paths?: readonly string[];
}

/**
 * Programs that do nothing but show notifications, and so may be stopped and started again. Where several
 * are installed and the session does not say which it wants, the first that suits it is taken.
 */
export const KNOWN_DAEMONS: readonly KnownDaemon[] = [
  { name: 'mako', unit: 'mako.service', needs: 'wayland' },
  { name: 'swaync', unit: 'swaync.service', needs: 'wayland' },
  { name: 'fnott', unit: 'fnott.service', needs: 'wayland' },
  { name: 'dunst', unit: 'dunst.service' },
  { name: 'xfce4-notifyd', unit: 'xfce4-notifyd.service', desktop: 'xfce' },
  { name: 'mate-notification-daemon', desktop: 'mate', exitsWhenIdle: true },
  {
    name: 'notification-daemon',
    needs: 'x11',
    paths: ['lib/notification-daemon', 'lib/notification-daemon-1.0', 'libexec'].map(
      (dir) => `/usr/${dir}/notification-daemon`,
    ),
  },
];

/** Daemons that have to own the name themselves, and that never ask again once they have been refused. */
export const GIVES_UP = ['lxqt-notificationd'];

export function knownDaemon(program: string): KnownDaemon | undefined {
  const name = programName(program);
  return KNOWN_DAEMONS.find((daemon) => daemon.name === name);
}
