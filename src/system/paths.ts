import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';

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

/** Without a login session there is no runtime directory, and the state directory is as private. */
export function runtimeDir(env: Environment): string {
  if (env.XDG_RUNTIME_DIR) return env.XDG_RUNTIME_DIR;
  const usual = `/run/user/${ownUid()}`;
  return existsSync(usual) ? usual : stateDir(env);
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
