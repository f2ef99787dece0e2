import { rmSync } from 'node:fs';
import { BUS } from '../bus/names.js';
import { loadSettings, settingVariables } from '../config/load.js';
import { stateDir, startsFile } from '../system/paths.js';
import { errnoOf, messageOf, orNothing, RelayError } from '../util/errors.js';
import { VERSION } from '../util/version.js';
import { hasUserUnit, logFile, planInstallation } from './installation.js';
import { Manifest } from './manifest.js';
import { planInstall, planRemoval, takeStock, type Change, type Step } from './plan.js';
import { asAtLogin, rereadFiles, startRelay, statusOn, stopRelay, type Status } from './running.js';
import { lookAround, placesOf, refuseOtherUser, UNIT, type Surroundings } from './surroundings.js';
import { sweep, Transaction } from './transaction.js';

export interface Job {
  readonly dryRun: boolean;
  warn(message: string): void;
  /** Called once they have all been made, and not after a failure that has been undone. */
  report(changes: readonly Change[]): void;
}

async function begin(): Promise<{
  around: Surroundings;
  manifest: Manifest;
  stock: ReturnType<typeof takeStock>;
}> {
  refuseOtherUser();
  const around = await lookAround();
  // The first release went by the shell's variables.
  const manifest = new Manifest([stateDir(around.env), stateDir(process.env)]);
  return { around, manifest, stock: takeStock(manifest.read(), [around, placesOf(process.env)]) };
}

function causeOf(error: unknown): string {
  return errnoOf(error) === 'ENOSPC' ? 'The disk is full' : messageOf(error);
}

function undone(error: unknown, transaction: Transaction): RelayError {
  const outcome = transaction.undo()
    ? 'Nothing was changed.'
    : 'Not all of it could be undone; "notify-relayctl uninstall" removes the rest.';
  return new RelayError('failed', `${causeOf(error)}\n${outcome}`, { cause: error });
}

const changesOf = (steps: readonly Step[]): Change[] => steps.flatMap(({ changes }) => changes);

function caveats(around: Surroundings, skipped: readonly string[]): string[] {
  const unset = settingVariables(process.env).filter((name) => around.env[name] !== process.env[name]);
  const needsBus = around.hasSystemd && !hasUserUnit('dbus.socket', around);
  const later = needsBus
    ? 'The relay cannot start before dbus-user-session is installed and you have logged in again.'
    : `The relay will start with your next ${around.hasSystemd ? 'login' : 'desktop session'}.`;
  return [
    ...(around.bus ? [] : [`There is no session bus here. ${later}`]),
    ...unset.map(
      (name) =>
        `${name} is set in this shell alone, so the relay does not see it. Put it in the configuration.`,
    ),
    ...skipped.map(
      (path) =>
        `${path} cannot be written, so restarting that unit does not reach the daemon behind the relay.`,
    ),
  ];
}

/** @returns the status of the relay, if one has been started */
export async function install(job: Job): Promise<Status | undefined> {
  const { around, manifest, stock } = await begin();
  const { bus, hasSystemd, pid } = around;
  const { NOTIFY_RELAY_CONFIG, XDG_CONFIG_HOME } = process.env;
  const { settings } = await loadSettings(
    { config: NOTIFY_RELAY_CONFIG || undefined },
    { ...asAtLogin(around.env), XDG_CONFIG_HOME },
  );
  const installation = planInstallation(around, hasSystemd, settings.desktop.mode === 'beside');
  const { steps, during, after, skipped } = planInstall(stock, installation, manifest.path);
  const before = bus && pid !== undefined ? await statusOn(bus).catch(() => undefined) : undefined;
  const isCurrent = steps.length === 0 && before?.version === VERSION && around.runsAsUnit === hasSystemd;
  const changes = changesOf(steps);
  if (bus && !isCurrent) {
    if (pid !== undefined) changes.push({ action: 'stop', what: `the running relay (pid ${pid})` });
    changes.push({ action: 'start', what: hasSystemd ? UNIT : 'the relay' });
  }

  const transaction = new Transaction();
  let status: Status | undefined;
  let hasStopped = false;
  try {
    if (!job.dryRun) {
      manifest.sweep();
      sweep(during.files);
      manifest.write(during, transaction);
      for (const step of steps) step.run?.(transaction);
      manifest.write(after, transaction);
    }
    if (!job.dryRun && bus && !isCurrent) {
      await rereadFiles(around);
      hasStopped = true;
      // The signal would kill a relay that does not follow its user, and tells no whereabouts.
      await stopRelay(around, before?.whereabouts !== undefined);
      status = await startRelay({ ...around, bus });
    }
  } catch (error) {
    if (hasStopped) await stopRelay(around).catch(() => undefined);
    const failure = undone(error, transaction);
    await rereadFiles(around).catch(() => undefined);
    if (hasStopped && pid !== undefined)
      job.warn(`The relay that was running (pid ${pid}) has been stopped.`);
    throw failure;
  }
  // What stays behind is read by nothing, and the next run removes it.
  orNothing(() => transaction.commit());
  job.report(changes);
  for (const caveat of caveats(around, skipped)) job.warn(caveat);
  return status;
}

export async function uninstall(job: Job): Promise<void> {
  const { around, manifest, stock } = await begin();
  const steps = planRemoval(stock);
  const changes = changesOf(steps);
  const leftovers = manifest.leftovers();
  const isInstalled = changes.length > 0 || manifest.exists;
  if (isInstalled && around.pid !== undefined)
    changes.push({ action: 'stop', what: around.runsAsUnit ? UNIT : 'the relay' });
  if (changes.length === 0)
    changes.push(
      ...[...leftovers, ...(manifest.exists ? [manifest.path] : [])].map(
        (what) => ({ action: 'remove', what }) as const,
      ),
    );
  if (job.dryRun || changes.length === 0) return job.report(changes);

  const transaction = new Transaction();
  try {
    manifest.sweep();
    sweep(stock.files);
    // The files go first, or the next notification would start the relay again.
    for (const step of steps) step.run?.(transaction);
    await around.bus?.call(BUS, 'ReloadConfig');
    if (isInstalled) await stopRelay(around);
  } catch (error) {
    const failure = undone(error, transaction);
    await rereadFiles(around).catch(() => undefined);
    throw failure;
  }
  job.report(changes);
  try {
    transaction.commit();
    await rereadFiles(around);
    for (const file of [logFile(process.env), startsFile(process.env)]) rmSync(file, { force: true });
    if (isInstalled) manifest.discard(stock.dirs);
  } catch (error) {
    throw new RelayError(
      'failed',
      `${causeOf(error)}\nThe relay is uninstalled. Run this again to remove what is left of it.`,
    );
  }
}
