import { spawn } from 'node:child_process';
import { fstatSync, realpathSync, rmSync } from 'node:fs';
import { isatty } from 'node:tty';
import { desktopOnly, loadSettings, type Flags } from '../config/load.js';
import { createRelay } from '../daemon/create-relay.js';
import { watchOwnFiles } from '../daemon/own-files.js';
import { AlreadyRunningError } from '../service/session-service.js';
import { within } from '../system/clock.js';
import { startsFile } from '../system/paths.js';
import { RESTART_SIGNAL } from '../system/processes.js';
import { messageOf } from '../util/errors.js';
import { suggest } from '../util/suggest.js';
import { SECOND } from '../util/units.js';
import { VERSION } from '../util/version.js';
import { runProgram } from './exit.js';
import { LOG_LEVELS, makeLog } from './logger.js';
import { outlet } from './outlet.js';
import { progressLine } from './progress.js';
import { DAEMON_OPTIONS, UsageError } from './usage.js';

const PROGRAM = 'notify-relayd';
const STOP_MS = 10 * SECOND;

/** Its unit starts it again after this status. */
const RESTART_STATUS = 75;

type Ending = 'signal' | 'restart' | 'bus' | 'replaced' | 'removed';

interface DaemonFlags extends Flags {
  readonly logLevel?: string;
  readonly print?: boolean;
  readonly failSafe?: boolean;
  readonly check?: boolean;
}

async function parseFlags(args: readonly string[]): Promise<DaemonFlags> {
  // Started by its unit there is next to nothing to parse, and yargs takes a while to load.
  if (args.every((arg) => arg === '--fail-safe')) return { failSafe: args.length > 0 };
  const { makeParser, withOptions } = await import('./parser.js');
  const parser = makeParser(
    PROGRAM,
    args,
    DAEMON_OPTIONS.map(({ name }) => `--${name}`),
  );
  parser.usage(
    '$0 [options]\n\nSends notifications to this desktop, your phone or another machine, wherever you are.',
  );
  return withOptions(parser, DAEMON_OPTIONS).parseSync() as DaemonFlags;
}

/** The variable is inherited by everything in a desktop session, so it counts only if it names our stderr. */
function writesToJournal(): boolean {
  const { dev, ino } = fstatSync(2);
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** In the keys of the status. */
async function check(flags: Flags): Promise<number> {
  const { file = '', settings } = await loadSettings(flags, process.env);
  process.stdout.write(
    `${JSON.stringify({ version: VERSION, config: file, phones: [...settings.phones.keys()].join(', ') })}\n`,
  );
  return 0;
}

/** @returns the status to exit with */
function startSuccessor(): number {
  if (process.env.SYSTEMD_EXEC_PID === String(process.pid)) return RESTART_STATUS;
  spawn(process.execPath, process.argv.slice(1), { stdio: 'inherit' }).on('error', () => undefined);
  return 0;
}

async function main(): Promise<number> {
  const { env } = process;
  let stop: (why: Ending) => void = () => undefined;
  const stopping = new Promise<Ending>((resolve) => (stop = resolve));
  let reload = (): void => undefined;
  const terminals = [0, 1, 2].filter(isatty);
  process
    .on('SIGTERM', () => stop('signal'))
    .on('SIGINT', () => stop('signal'))
    .on(RESTART_SIGNAL, () => stop('restart'))
    .on('SIGHUP', () => (terminals.every(isatty) ? reload() : stop('signal')));
  // Suspended, it would keep the name and answer nobody.
  if (terminals.length > 0) process.on('SIGTSTP', () => undefined);

  const flags = await parseFlags(process.argv.slice(2));
  if (flags.check) return check(flags);
  // Also takes a --token out of the process list.
  process.title = PROGRAM;
  const given = flags.logLevel ?? (env.NOTIFY_RELAY_LOG_LEVEL || 'info');
  const level = LOG_LEVELS.find((known) => known === given);
  const log = makeLog(level ?? 'info', writesToJournal());
  if (!level) {
    const mistake = `The log level cannot be "${given}"; ${suggest(given, LOG_LEVELS)}`;
    if (!flags.failSafe) throw new UsageError(mistake);
    log.warn(mistake);
  }

  const creating = createRelay({
    env,
    log,
    load: () => loadSettings(flags, env),
    fallback: flags.failSafe ? () => desktopOnly(flags, env) : undefined,
  });
  const relay = await Promise.race([creating, stopping]);
  if (typeof relay === 'string') return 0;
  // Every notification of the session passes through here, so one fault must not end it.
  process.on('uncaughtException', (error) => log.error(`Internal error: ${error.stack ?? messageOf(error)}`));
  relay.busLost.add(() => stop('bus'));
  const print = flags.print ? outlet(process.stdout) : undefined;
  relay.dispatcher.history.steps.add((record, _, step) => {
    if (level === 'debug') log.debug(`#${record.id} ${step}`);
    print?.(progressLine(record, step));
  });
  try {
    await relay.start().finally(() => log.flush());
  } catch (error) {
    // The bus and the login may each start one. To the start script, a failure would mean that there is none.
    if (error instanceof AlreadyRunningError && flags.failSafe) return 0;
    throw error;
  }
  // A failure is logged and shown in the status by the relay itself.
  reload = () => void relay.reload().catch(() => undefined);
  log.info(`notify-relay ${VERSION} is running`);

  // One that was started by hand is its user's to restart.
  watchOwnFiles(realpathSync(process.argv[1] ?? ''), (how) =>
    flags.failSafe ? stop(how) : relay.problems.report('relay', `Its files have been ${how}`, 'Restart it.'),
  );

  const why = await stopping;
  if (why === 'replaced' || why === 'removed') log.info(`Stopping, since the relay's files have been ${why}`);
  if (why === 'bus')
    log.error(
      'The session bus has gone or cannot be read, so the relay is stopping. What was undelivered is in the spool',
    );
  await within(STOP_MS, relay.stop(why !== 'bus', why === 'restart' || why === 'replaced'));
  await log.flush();
  if (why !== 'bus') rmSync(startsFile(env), { force: true });
  const status = why === 'replaced' ? startSuccessor() : Number(why === 'bus');
  // Last words that nobody reads do not keep it running.
  setTimeout(() => process.exit(status), SECOND);
  return status;
}

runProgram(PROGRAM, main);
