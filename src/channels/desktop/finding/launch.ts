import { spawn, type ChildProcess } from 'node:child_process';
import { constants, existsSync, openSync } from 'node:fs';
import type { Environment } from '../../../system/paths.js';
import { forChild, parseAssignments, readProcLink, readProcList } from '../../../system/processes.js';

/** How to start a daemon. */
export interface Launch {
  readonly program: string;
  /** With the name that it is called by. */
  readonly argv: readonly string[];
  readonly env: Environment;
  readonly cwd?: string;
  /** Open descriptors for its standard output and error. Emptied when they are closed. */
  readonly output?: (number | undefined)[];
}

export function launchOf(argv: readonly string[], env: Environment): Launch {
  return { program: argv[0] ?? '', argv, env };
}

/** How a running process was started, or undefined if it has gone. */
export function captureLaunch(pid: number): Launch | undefined {
  const program = readProcLink(pid, 'exe');
  const argv = readProcList(pid, 'cmdline');
  const environ = readProcList(pid, 'environ');
  if (!program || argv.length === 0 || environ.length === 0) return undefined;
  return { program, argv, env: parseAssignments(environ), cwd: readProcLink(pid, 'cwd') };
}

/** Opens where a process wrote, so that its successor can go on there. A socket, as the journal's, cannot be. */
export function openOutput(paths: readonly string[]): (number | undefined)[] {
  const flags = constants.O_WRONLY | constants.O_APPEND | constants.O_NONBLOCK | constants.O_NOCTTY;
  return paths.map((path) => {
    try {
      return path.startsWith('/') ? openSync(path, flags) : undefined;
    } catch {
      return undefined;
    }
  });
}

export function sameLaunch(a: Launch, b: Launch): boolean {
  const essence = ({ program, argv, env }: Launch): string =>
    JSON.stringify([
      program.split('/').at(-1),
      argv.slice(1),
      env.DISPLAY,
      env.WAYLAND_DISPLAY,
      env.XAUTHORITY,
    ]);
  return essence(a) === essence(b);
}

/** In a process group of its own, so that Ctrl-C reaches only the relay, which then stops it in order. */
export function run(launch: Launch, busAddress: string, otherwise: 'inherit' | 'ignore'): ChildProcess {
  return spawn(launch.program, launch.argv.slice(1), {
    argv0: launch.argv[0],
    env: { ...forChild(launch.env), DBUS_SESSION_BUS_ADDRESS: busAddress },
    cwd: launch.cwd && existsSync(launch.cwd) ? launch.cwd : undefined,
    stdio: ['ignore', launch.output?.[0] ?? otherwise, launch.output?.[1] ?? otherwise],
    detached: true,
  });
}
