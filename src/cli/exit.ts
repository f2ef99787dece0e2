import { messageOf } from '../util/errors.js';
import { printable } from '../util/text.js';
import { UsageError } from './usage.js';

export function complain(program: string, error: unknown): void {
  for (const line of messageOf(error).split('\n')) process.stderr.write(`${program}: ${printable(line)}\n`);
}

/** Runs a program to its end. A failure is a message, never a stack trace. */
export function runProgram(program: string, main: () => Promise<number | void>, usageStatus = 2): void {
  const exit = (status: number): void => {
    process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
  };
  try {
    process.cwd();
  } catch {
    // It has been deleted, and libraries ask for it whether or not they need it.
    process.chdir('/');
  }
  // Should Node find nothing left to wait for, that is no success.
  process.exitCode = 1;
  // A reader that has gone away, as `head` does, is no reason to crash.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  main().then(
    (status) => exit(status ?? 0),
    (error) => {
      complain(program, error);
      if (error instanceof UsageError) process.stderr.write(`Try "${program} --help".\n`);
      exit(error instanceof UsageError ? usageStatus : 1);
    },
  );
}
