import { accessSync, constants, existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';

export type Environment = Readonly<Record<string, string | undefined>>;

export function ownUid(): number {
  return process.getuid?.() ?? 0;
}

export function homeDir(env: Environment): string {
  return env.HOME || homedir();
}

/** The XDG specification has relative paths ignored. */
function baseDir(env: Environment, variable: string, fallback: string): string {
  const value = env[variable];
  return value && isAbsolute(value) ? value : join(homeDir(env), fallback);
}

export function configHome(env: Environment): string {
  return baseDir(env, 'XDG_CONFIG_HOME', '.config');
}

export function dataHome(env: Environment): string {
  return baseDir(env, 'XDG_DATA_HOME', '.local/share');
}

export function dataDirs(env: Environment): string[] {
  return (env.XDG_DATA_DIRS || '/usr/local/share:/usr/share').split(':').filter(Boolean);
}

export function stateDir(env: Environment): string {
  return join(baseDir(env, 'XDG_STATE_HOME', '.local/state'), 'notify-relay');
}

/** The path itself, or the nearest folder above it that exists. */
export function nearestExisting(path: string): string {
  return existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path));
}

/** Whether it is a folder that can be written to, or could be made. */
export function isUsableDir(dir: string): boolean {
  try {
    accessSync(`${nearestExisting(dir)}/.`, constants.W_OK | constants.X_OK);
    return !/^\/(proc|sys)\//.test(dir);
  } catch {
    return false;
  }
}

/** Without a login session there is no runtime directory, and the state directory is as private. */
export function runtimeDir(env: Environment): string {
  const [given = '', usual] = [env.XDG_RUNTIME_DIR, `/run/user/${ownUid()}`];
  if (isAbsolute(given) && isUsableDir(given)) return given;
  // One that is named and of no use may be another session's, whose bus and display this relay must not take for its own.
  return !given && existsSync(usual) ? usual : stateDir(env);
}

/** Where the start script counts the relay's starts. The relay removes it when it stops in good order. */
export function startsFile(env: Environment): string {
  return join(runtimeDir(env), 'notify-relay.starts');
}

/** Private to one relay. Named after its bus, since a user can run a relay on each of several. */
export function scratchDir(env: Environment, busAddress: string): string {
  const bytes = Buffer.from(busAddress.replace(/,guid=\w+/, ''));
  const hash = bytes.reduce((sum, byte) => (Math.imul(sum, 65599) + byte) >>> 0, 0);
  return join(runtimeDir(env), `notify-relay-${hash.toString(36)}`);
}

export function defaultSocket(env: Environment): string {
  return join(runtimeDir(env), 'notify-relay.sock');
}

/** Tells the path of a socket from a host name. */
export function looksLikePath(text: string): boolean {
  return /^[/.~$]/.test(text);
}

/** Understands a leading `~`, `$HOME` or `$XDG_RUNTIME_DIR`. */
export function expandPath(path: string, env: Environment): string {
  const [, start, rest = ''] = /^(~|\$\{?HOME\}?|\$\{?XDG_RUNTIME_DIR\}?)\/(.*)/s.exec(path) ?? [];
  return start ? join(start.includes('RUNTIME') ? runtimeDir(env) : homeDir(env), rest) : path;
}
