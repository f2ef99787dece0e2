import { watch, type FSWatcher } from 'node:fs';
import { resolve } from 'node:path';
import type { Cancel } from '../util/clock.js';
import { runtimeDir, type Environment } from './paths.js';

export const X11_SOCKETS = '/tmp/.X11-unix';

/** The number of the X display, unless there is none or it is on another host. */
export function localDisplay(env: Environment): string | undefined {
  return /^(?:unix)?:(\d+)/.exec(env.DISPLAY ?? '')?.[1];
}

export function waylandSocket(env: Environment): string | undefined {
  return env.WAYLAND_DISPLAY ? resolve(runtimeDir(env), env.WAYLAND_DISPLAY) : undefined;
}

/** Tells the name of each entry that comes or goes. Does nothing where the folder cannot be watched. */
export function watchEntries(dir: string, changed: (name: string) => void): Cancel {
  let watcher: FSWatcher | undefined;
  try {
    watcher = watch(dir, (event, name) => event === 'rename' && changed(name ?? ''));
    watcher.on('error', () => watcher?.close());
  } catch {
    // It does not exist, or the user's inotify instances are used up.
  }
  return () => watcher?.close();
}
