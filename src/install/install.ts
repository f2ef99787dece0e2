import { spawn } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { sessionAddress } from '../bus/address.js';
import { Bus } from '../bus/connection.js';
import { BUS, CONTROL } from '../bus/names.js';
import { commandUnit, managerEnvironment, serviceOf, SYSTEMD } from '../bus/systemd.js';
import { candidatesIn, SET_ASIDE_SUFFIX, userServicesDir } from '../channels/desktop/finding/activation.js';
import { loadSettings } from '../config/load.js';
import { ControlClient, NO_BUS } from '../service/control-client.js';
import { until } from '../system/clock.js';
import { stateDir } from '../system/paths.js';
import { isRunning, RESTART_SIGNAL, signal } from '../system/processes.js';
import { RelayError } from '../util/errors.js';
import { SECOND } from '../util/units.js';
import { VERSION } from '../util/version.js';
import { logFile, planInstallation, possiblePlaces, UNIT } from './installation.js';
import { Manifest, type Change } from './manifest.js';

const PATIENCE_MS = 15 * SECOND;

export interface Job {
  readonly dryRun: boolean;
  warn(message: string): void;
  /** Called once, also after a failure, with what has been changed by then. */
  report(changes: readonly Change[]): void;
}

interface Surroundings {
  readonly bus: Bus | undefined;
  readonly hasSystemd: boolean;
  /** Of the running relay. */
  readonly pid: number | undefined;
  readonly runsAsUnit: boolean;
}

async function lookAround(): Promise<Surroundings> {
  const address = sessionAddress(process.env);
  const bus = address === undefined ? undefined : await Bus.open(address);
  const pid = await bus?.pidOf(CONTROL.destination);
  const hasSystemd = bus !== undefined && (await managerEnvironment(bus)) !== undefined;
  return {
    bus,
    hasSystemd,
    pid,
    runsAsUnit: bus !== undefined && pid !== undefined && (await serviceOf(bus, pid)) === UNIT,
  };
}

async function rereadFiles({ bus, hasSystemd }: Surroundings): Promise<void> {
  if (hasSystemd) await bus?.call(SYSTEMD, 'Reload', '', [], PATIENCE_MS);
  await bus?.call(BUS, 'ReloadConfig', '', [], PATIENCE_MS);
}

/** @param resumes the relay is to leave its questions open for the next run */
async function stopRelay({ bus, hasSystemd, pid, runsAsUnit }: Surroundings, resumes = false): Promise<void> {
  // It exits with 0, so its unit does not start it again.
  if (resumes && pid !== undefined) {
    signal(pid, RESTART_SIGNAL);
    if (await until(PATIENCE_MS, () => !isRunning(pid)))
      return stopRelay({ bus, hasSystemd, pid: undefined, runsAsUnit });
  }
  // Also a unit that is between two attempts to start.
  if (bus && hasSystemd) await commandUnit(bus, 'Stop', UNIT);
  if (pid === undefined) return;
  if (!runsAsUnit) signal(pid, 'SIGTERM');
  if (!(await until(PATIENCE_MS, () => !isRunning(pid))))
    throw new RelayError('failed', `The running relay (pid ${pid}) does not stop`);
}

async function startRelay(
  bus: Bus,
  hasSystemd: boolean,
  [program = '', ...args]: readonly string[],
): Promise<Record<string, string>> {
  if (hasSystemd) {
    await commandUnit(bus, 'Start', UNIT);
  } else {
    mkdirSync(dirname(logFile(process.env)), { recursive: true, mode: 0o700 });
    spawn(program, args, { detached: true, stdio: 'ignore', cwd: '/' }).unref();
  }
  if (!(await until(PATIENCE_MS, async () => (await bus.ownerOf(CONTROL.destination)) !== undefined))) {
    throw new RelayError(
      'failed',
      'The files are in place, but the relay did not start. "notify-relayctl logs" tells why',
    );
  }
  return statusOn(bus);
}

async function statusOn(bus: Bus): Promise<Record<string, string>> {
  return (await new ControlClient(bus).call<[Record<string, string>]>('GetStatus'))[0];
}

/** @returns the status of the relay, if one has been started */
export async function install(job: Job): Promise<Record<string, string> | undefined> {
  const { env } = process;
  const { settings } = await loadSettings({}, env);
  const around = await lookAround();
  const { bus, hasSystemd, pid } = around;
  const installation = planInstallation(env, hasSystemd, settings.desktop.mode === 'beside');
  const manifest = new Manifest(stateDir(env), job.dryRun);
  const { changes } = manifest;
  let status = bus && pid !== undefined ? await statusOn(bus) : undefined;
  try {
    manifest.install(installation);
    const isCurrent = changes.length === 0 && status?.version === VERSION && around.runsAsUnit === hasSystemd;
    if (!bus) job.warn(`${NO_BUS}. The relay will start with the next session.`);
    if (!bus || isCurrent) return undefined;
    if (!job.dryRun) {
      await rereadFiles(around);
      // The signal would kill a relay that does not follow its user, and tells no whereabouts.
      await stopRelay(around, status?.whereabouts !== undefined);
      status = await startRelay(bus, hasSystemd, installation.command);
    }
    if (pid !== undefined) changes.push({ action: 'stop', what: `the running relay (pid ${pid})` });
    changes.push({ action: 'start', what: hasSystemd ? UNIT : 'the relay' });
  } finally {
    job.report(changes);
  }
  return job.dryRun ? undefined : status;
}

export async function uninstall(job: Job): Promise<void> {
  const manifest = new Manifest(stateDir(process.env), job.dryRun);
  const { changes } = manifest;
  try {
    if (!manifest.isInstalled) {
      const services = candidatesIn(userServicesDir(process.env)).map(({ file }) =>
        file.replace(SET_ASIDE_SUFFIX, ''),
      );
      manifest.recognise(possiblePlaces(process.env), services);
    }
    if (!manifest.isInstalled) return;
    const around = await lookAround();
    // The files go first, or the next notification would start the relay again.
    manifest.uninstall();
    if (around.pid !== undefined)
      changes.push({ action: 'stop', what: around.runsAsUnit ? UNIT : 'the relay' });
    if (job.dryRun) return;
    await around.bus?.call(BUS, 'ReloadConfig', '', [], PATIENCE_MS);
    await stopRelay(around);
    await rereadFiles(around);
    rmSync(logFile(process.env), { force: true });
    manifest.discard();
  } finally {
    job.report(changes);
  }
}
