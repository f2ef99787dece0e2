import { readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { SECOND } from '../util/units.js';
import { until } from './clock.js';
import type { Environment } from './paths.js';

/** Stops a relay that is about to be started again, so that it leaves its questions open. The unit names it too. */
export const RESTART_SIGNAL = 'SIGUSR2';

/** A file of a process, or undefined if the process is gone or not ours to read. */
export function readProc(pid: number | string, file: string, root = '/proc'): string | undefined {
  try {
    return readFileSync(`${root}/${pid}/${file}`, 'utf8');
  } catch {
    return undefined;
  }
}

/** The pid that the kernel handed out last, to a process or a thread. */
export function newestPid(root?: string): number | undefined {
  return Number(readProc('.', 'loadavg', root)?.split(' ')[4]) || undefined;
}

export function environmentOf(pid: number | string, root?: string): Record<string, string> {
  return parseAssignments(readProcList(pid, 'environ', root));
}

export function readProcLink(pid: number, link: string): string | undefined {
  try {
    // The suffix appears when a package upgrade has replaced the file.
    return readlinkSync(`/proc/${pid}/${link}`).replace(/ \(deleted\)$/, '');
  } catch {
    return undefined;
  }
}

export function readProcList(pid: number | string, file: 'cmdline' | 'environ', root?: string): string[] {
  return readProc(pid, file, root)?.split('\0').slice(0, -1) ?? [];
}

export function parseAssignments(lines: readonly string[]): Record<string, string> {
  const pairs = lines.map(
    (line) => [line.split('=', 1)[0] ?? '', line.slice(line.indexOf('=') + 1)] as const,
  );
  return Object.fromEntries(pairs);
}

/** These describe one process's start, and would mislead another; or they are the relay's own settings. */
const OF_ONE_START =
  /^(NOTIFY_SOCKET|LISTEN_\w+|WATCHDOG_\w+|INVOCATION_ID|SYSTEMD_EXEC_PID|JOURNAL_STREAM|DBUS_STARTER_\w+|DESKTOP_(AUTOSTART|STARTUP)_ID|NOTIFY_RELAY_\w+)$/;

export function forChild(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !OF_ONE_START.test(name)));
}

/** A program's name from its path, without what Nix wraps around it. */
export function programName(path: string): string {
  return basename(path).replace(/^\.(.+)-wrapped$/, '$1');
}

/** Tells one life of a pid from another. Undefined for a process that has ended, reaped or not. */
export function startTimeOf(pid: number | string, root?: string): string | undefined {
  const stat = readProc(pid, 'stat', root);
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields?.[0] === 'Z' ? undefined : fields?.[19];
}

export function bootId(): string {
  return readProc('sys', 'kernel/random/boot_id')?.trim() ?? '';
}

export function isRunning(pid: number): boolean {
  return startTimeOf(pid) !== undefined;
}

export function describeProcess(pid: number | undefined): string {
  return pid === undefined
    ? 'an unknown process'
    : `${readProc(pid, 'comm')?.trim() ?? 'a process'} (pid ${pid})`;
}

export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // It has ended already.
  }
}

/** Asks, and then insists. @param life its `startTimeOf`, so that a later process with that pid is left alone */
export async function endProcess(pid: number, life: string | undefined): Promise<void> {
  const gone = (): boolean => life === undefined || startTimeOf(pid) !== life;
  for (const names of [['SIGTERM', 'SIGCONT'], ['SIGKILL']] as const) {
    if (gone()) return;
    for (const name of names) signal(pid, name);
    await until(2 * SECOND, gone);
  }
}
