import { existsSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import type { Bus } from '../../../bus/connection.js';
import { managerEnvironment } from '../../../bus/systemd.js';
import { localDisplay, watchEntries, waylandSocket, X11_SOCKETS } from '../../../system/displays.js';
import { runtimeDir, type Environment } from '../../../system/paths.js';
import type { Cancel } from '../../../util/clock.js';

/** The graphical session, as far as an environment tells of it. */
export interface Session {
  readonly env: Environment;
  readonly wayland: boolean;
  readonly x11: boolean;
  /** The entries of `XDG_CURRENT_DESKTOP`, in lower case and without `x-`. */
  readonly desktops: readonly string[];
  /** When its display's socket was made, which tells one login from the next on the same display. */
  readonly bornAt: number;
}

const OF_A_LOGIN = ['DISPLAY', 'WAYLAND_DISPLAY', 'XAUTHORITY', 'XDG_CURRENT_DESKTOP', 'XDG_SESSION_TYPE'];

/** Undefined unless the environment names a display that exists: the variables outlast a logout. */
export function sessionOf(env: Environment): Session | undefined {
  const wayland = existsSync(waylandSocket(env) ?? '');
  // Only looked at: connecting would start an on-demand Xwayland, or reset an X server with no other client.
  const local = localDisplay(env);
  const x11 = local ? [`${X11_SOCKETS}/X${local}`, `/tmp/.X${local}-lock`].some(existsSync) : !!env.DISPLAY;
  if (!wayland && !x11) return undefined;
  const desktops = (env.XDG_CURRENT_DESKTOP ?? '').toLowerCase().split(':');
  const socket = wayland ? (waylandSocket(env) ?? '') : `${X11_SOCKETS}/X${local}`;
  const bornAt = statSync(socket, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return { env, wayland, x11, desktops: desktops.map((name) => name.replace(/^x-/, '')), bornAt };
}

/** For the status. */
export function describeSession(session: Session | undefined): string {
  return session ? [session.wayland ? 'wayland' : 'x11', ...session.desktops].join(' ').trim() : 'none';
}

/** Tells when a display's socket comes or goes. Under systemd the session's variables follow a little later. */
export function watchDisplays(env: Environment, changed: (isWayland: boolean) => void): Cancel {
  const own = basename(env.WAYLAND_DISPLAY ?? '');
  const cancels = [
    watchEntries(X11_SOCKETS, () => changed(false)),
    watchEntries(runtimeDir(env), (name) => (name === own || /^wayland-\d+$/.test(name)) && changed(true)),
  ];
  return () => cancels.forEach((cancel) => cancel());
}

export function sessionKey(session: Session | undefined): string {
  return session
    ? JSON.stringify([
        session.wayland,
        session.x11,
        session.bornAt,
        ...OF_A_LOGIN.map((name) => session.env[name]),
      ])
    : '';
}

/** Under systemd the relay outlives logins, so the user manager's environment is newer than its own. */
export async function currentSession(bus: Bus, own: Environment): Promise<Session | undefined> {
  const managed = await managerEnvironment(bus);
  if (!managed) return sessionOf(own);
  const lasting = Object.entries(own).filter(([name]) => !OF_A_LOGIN.includes(name));
  const latest = sessionOf({ ...Object.fromEntries(lasting), ...managed });
  return own.INVOCATION_ID ? (latest ?? sessionOf(own)) : (sessionOf(own) ?? latest);
}
