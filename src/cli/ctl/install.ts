import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import * as installer from '../../install/install.js';
import { filesIn, logFile } from '../../install/installation.js';
import type { Change } from '../../install/plan.js';
import { lookAround, placesOf, UNIT } from '../../install/surroundings.js';
import { RelayError } from '../../util/errors.js';
import { printable } from '../../util/text.js';
import { say, sayJson } from './output.js';

export interface InstallFlags {
  readonly dryRun: boolean;
  readonly json: boolean;
}

function report(changes: readonly Change[], { dryRun, json }: InstallFlags): void {
  if (json) return sayJson(changes);
  const past = {
    write: 'Wrote',
    'set aside': 'Set aside',
    remove: 'Removed',
    restore: 'Restored',
    keep: 'Kept',
    start: 'Started',
    stop: 'Stopped',
  };
  for (const { action, what } of changes) say(`${dryRun ? `Would ${action}` : past[action]} ${what}`);
  if (changes.length === 0) say('There is nothing to change.');
}

function jobOf(flags: InstallFlags): installer.Job {
  return {
    dryRun: flags.dryRun,
    warn: (message) => process.stderr.write(`${printable(message)}\n`),
    report: (changes) => report(changes, flags),
  };
}

export async function install(flags: InstallFlags): Promise<void> {
  const status = await installer.install(jobOf(flags));
  if (flags.json || !status) return;
  say(
    status.desktop_trouble
      ? `The relay is running, but ${status.desktop_trouble}.`
      : status.desktop === 'none'
        ? 'The relay is running, with no desktop at present.'
        : `The relay is running, and shows notifications with ${status.desktop}.`,
  );
}

export function uninstall(flags: InstallFlags): Promise<void> {
  return installer.uninstall(jobOf(flags));
}

export async function logs(follow: boolean, lines = 100): Promise<number> {
  const file = logFile(process.env);
  const common = ['-n', String(lines), ...(follow ? ['-f'] : [])];
  const inJournal = existsSync(filesIn(await lookAround().catch(() => placesOf(process.env))).unit);
  if (!inJournal && !existsSync(file)) {
    throw new RelayError(
      'not-found',
      'There is no log. A relay that is not installed writes to the terminal that started it',
    );
  }
  const [program, args] = inJournal
    ? ['journalctl', ['--user', '--no-pager', `--unit=${UNIT}`, ...common]]
    : ['tail', [...common, file]];
  const { status, error } = spawnSync(program, args, { stdio: 'inherit' });
  if (error) throw new RelayError('failed', `${program} cannot be run: ${error.message}`);
  return status ?? 0;
}
