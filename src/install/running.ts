import { spawn } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import type { Bus } from '../bus/connection.js';
import { BUS, CONTROL } from '../bus/names.js';
import { commandUnit, SYSTEMD } from '../bus/systemd.js';
import { ControlClient } from '../service/control-client.js';
import { until } from '../system/clock.js';
import { startsFile, type Environment } from '../system/paths.js';
import { isRunning, RESTART_SIGNAL, signal } from '../system/processes.js';
import { orNothing, RelayError } from '../util/errors.js';
import { SECOND } from '../util/units.js';
import { filesIn, logFile } from './installation.js';
import { UNIT, type Surroundings } from './surroundings.js';

// Stops and starts the relay, for `install` and `uninstall`.

const PATIENCE_MS = 15 * SECOND;
/** These decide what the relay reads and where it keeps things. */
const TELLING = /^(NOTIFY_RELAY_|XDG_(CONFIG|DATA|STATE)_HOME$)/;

export type Status = Record<string, string>;

export async function statusOn(bus: Bus): Promise<Status> {
  return (await new ControlClient(bus).call<[Status]>('GetStatus'))[0];
}

/** This shell's display, and the session's settings, so that the relay is now what it will be at the next login. */
export function asAtLogin(session: Environment): Environment {
  const pick = (env: Environment, isTelling: boolean): [string, string | undefined][] =>
    Object.entries(env).filter(([name]) => TELLING.test(name) === isTelling);
  return Object.fromEntries([...pick(process.env, false), ...pick(session, true)]);
}

export async function rereadFiles({ bus, hasSystemd }: Surroundings): Promise<void> {
  if (hasSystemd) await bus?.call(SYSTEMD, 'Reload', '', [], PATIENCE_MS);
  await bus?.call(BUS, 'ReloadConfig', '', [], PATIENCE_MS);
}

/** @param resumes the relay is to leave its questions open for the next run */
export async function stopRelay(
  { bus, hasSystemd, runsAsUnit }: Surroundings,
  resumes = false,
): Promise<void> {
  const pid = await bus?.pidOf(CONTROL.destination);
  const ends = async (name?: NodeJS.Signals): Promise<boolean> => {
    if (pid !== undefined && name && isRunning(pid)) signal(pid, name);
    return pid === undefined || until(PATIENCE_MS, () => !isRunning(pid));
  };
  // It exits with 0, so its unit does not start it again.
  if (resumes) await ends(RESTART_SIGNAL);
  // Also a unit that is between two attempts to start.
  if (bus && hasSystemd) await commandUnit(bus, 'Stop', UNIT);
  if (!(await ends(runsAsUnit ? undefined : 'SIGTERM')) && !(await ends('SIGKILL')))
    throw new RelayError('failed', `The running relay (pid ${pid}) does not stop`);
}

export async function startRelay(around: Surroundings & { bus: Bus }): Promise<Status> {
  const { bus, hasSystemd, env } = around;
  let hasGivenUp = false;
  orNothing(() => rmSync(startsFile(process.env)));
  if (hasSystemd) {
    hasGivenUp = !(await commandUnit(bus, 'Start', UNIT));
  } else {
    const options = { detached: true, stdio: 'ignore', cwd: '/', env: asAtLogin(env) } as const;
    spawn('/bin/sh', [filesIn(around).start, 'login'], options)
      .on('exit', () => (hasGivenUp = true))
      .unref();
  }
  const isUp = async (): Promise<boolean> => (await bus.ownerOf(CONTROL.destination)) !== undefined;
  await until(PATIENCE_MS, async () => hasGivenUp || isUp());
  if (await isUp()) return statusOn(bus);
  const lastLine = orNothing(() => readFileSync(logFile(process.env), 'utf8').trim().split('\n').at(-1));
  const hint = hasSystemd ? `"journalctl --user -u ${UNIT}" tells why` : `Its log ends: ${lastLine}`;
  throw new RelayError('failed', `The relay does not start. ${hint}`);
}
