import { spawn, type ChildProcess } from 'node:child_process';
import type { Environment } from '../../system/paths.js';
import { signal } from '../../system/processes.js';
import { errnoOf } from '../../util/errors.js';
import { KIB, SECOND } from '../../util/units.js';

const GRACE_MS = SECOND;
const KEPT_OUTPUT = 4 * KIB;

export interface Job {
  readonly argv: readonly string[];
  readonly stdin: string;
  readonly env: Environment;
  readonly cwd: string;
  readonly timeoutMs: number;
}

export interface Outcome {
  /** Undefined for status 0. */
  readonly failure: string | undefined;
  readonly hasRun: boolean;
  /** The end of its error output or, where it wrote none, of its standard output. */
  readonly output: string;
}

/** Runs a program with no shell. Its time being up, or `stop`, ends it with its children. */
export function runJob(
  { argv: [program = '', ...args], stdin, env, cwd, timeoutMs }: Job,
  stop: AbortSignal,
): Promise<Outcome> {
  return new Promise((resolve) => {
    const cannotRun = (error: unknown): void => {
      const failure = errnoOf(error) === 'ENOENT' ? 'was not found' : `could not be run (${errnoOf(error)})`;
      resolve({ failure, hasRun: false, output: '' });
    };
    let child: ChildProcess;
    try {
      child = spawn(program, args, { env, cwd, detached: true });
    } catch (error) {
      return cannotRun(error);
    }
    const { pid } = child.on('error', cannotRun);
    if (pid === undefined) return;

    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const)
      child[name]
        ?.setEncoding('utf8')
        .on('data', (text: string) => (output[name] = (output[name] + text).slice(-KEPT_OUTPUT)));
    // A program need not read its input.
    child.stdin?.on('error', () => undefined).end(stdin);

    let isOverdue = false;
    const kill = (): void => signal(-pid, 'SIGKILL');
    const timers = [
      setTimeout(() => ((isOverdue = true), signal(-pid, 'SIGTERM')), timeoutMs),
      setTimeout(kill, timeoutMs + GRACE_MS),
    ];
    stop.addEventListener('abort', kill);
    child.on('exit', (code, signalName) => {
      timers.forEach(clearTimeout);
      stop.removeEventListener('abort', kill);
      if (isOverdue) kill();
      const ending = signalName
        ? `was killed by ${signalName}`
        : code === 0
          ? undefined
          : `exited with status ${code}`;
      const failure = isOverdue ? `did not end within ${timeoutMs / SECOND} s` : ending;
      const finish = (): void => {
        for (const stream of child.stdio) stream?.destroy();
        resolve({ failure, hasRun: true, output: output.stderr.trim() || output.stdout.trim() });
      };
      // A child that it leaves running on purpose keeps the pipes open.
      const late = setTimeout(finish, 100);
      child.on('close', () => (clearTimeout(late), finish()));
    });
  });
}
