import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Bus } from '../../../bus/connection.js';
import { managerEnvironment } from '../../../bus/systemd.js';
import { runtimeDir, type Environment } from '../../../system/paths.js';

/** The graphical session, as far as an environment tells of it. */
export interface Session {
  readonly env: Environment;
  readonly wayland: boolean;
  readonly x11: boolean;
  /** The entries of `XDG_CURRENT_DESKTOP`, in lower case and without `x-`. */
  readonly desktops: readonly string[];
}

const OF_A_LOGIN = ['DISPLAY', 'WAYLAND_DISPLAY', 'XAUTHORITY', 'XDG_CURRENT_DESKTOP', 'XDG_SESSION_TYPE'];

/** Undefined unless the environment names a display that exists: the variables outlast a logout. */
export function sessionOf(env: Environment): Session | undefined {
  const wayland = !!env.WAYLAND_DISPLAY && existsSync(resolve(runtimeDir(env), env.WAYLAND_DISPLAY));
  // Only looked at: connecting would start an on-demand Xwayland, or reset an X server with no other client.
  const local = /^(?:unix)?:(\d+)/.exec(env.DISPLAY ?? '')?.[1];
  const x11 = local ? [`/tmp/.X11-unix/X${local}`, `/tmp/.X${local}-lock`].some(existsSync) : !!env.DISPLAY;
  const desktops = (env.XDG_CURRENT_DESKTOP ?? '').toLowerCase().split(':');
  return wayland || x11
    ? { env, wayland, x11, desktops: desktops.map((name) => name.replace(/^x-/, '')) }
    : undefined;
}

export function sessionKey(session: Session | undefined): string {
  return session
    ? JSON.stringify([session.wayland, session.x11, ...OF_A_LOGIN.map((name) => session.env[name])])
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
