import { closeSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Bus } from '../../../bus/connection.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import { commandUnit, serviceOf } from '../../../bus/systemd.js';
import { readVersioned, writeVersioned } from '../../../store/files.js';
import { until } from '../../../system/clock.js';
import { endProcess, programName, readProcLink, startTimeOf } from '../../../system/processes.js';
import { findPrograms } from '../../../system/programs.js';
import { messageOf } from '../../../util/errors.js';
import type { Log } from '../../../util/log.js';
import { SECOND } from '../../../util/units.js';
import { openOutput, run, type Launch } from '../finding/launch.js';
import { sessionOf } from '../finding/session.js';

const FORMAT = 1;

interface Found {
  readonly launch: Launch;
  readonly unit?: string;
  /** The relay found it installed, and nobody had started it. */
  readonly guessed?: boolean;
}

/**
 * The daemon that the user had started, to be run in their stead and given back on exit. It is noted in the
 * runtime directory, so that a relay that follows a killed one carries on with it.
 */
export class Adoption {
  private found: Found | undefined;
  private readonly note: string;

  constructor(
    private readonly bus: Bus,
    private readonly log: Log,
    runtimeDir: string,
  ) {
    this.note = join(runtimeDir, 'adopted.json');
  }

  /** Undefined once its display or its program has gone. */
  get launch(): Launch | undefined {
    if (!this.found) return undefined;
    const { env, program } = this.found.launch;
    const isStale = (env.DISPLAY || env.WAYLAND_DISPLAY) && !sessionOf(env);
    if (isStale || findPrograms(program, env).length === 0) this.forget();
    return this.found?.launch;
  }

  get isByUser(): boolean {
    return this.launch !== undefined && !this.found?.guessed;
  }

  get unit(): string | undefined {
    return this.found?.unit;
  }

  start(): void {
    try {
      const note = readVersioned(this.note, FORMAT);
      if (!note) return;
      const { launch, unit, guessed, files } = note as unknown as Found & { files: string[] };
      this.found = { launch: { ...launch, output: openOutput(files) }, unit, guessed };
    } catch (error) {
      this.log.debug(messageOf(error));
    }
  }

  /** Notes how the process was started. @returns a function that stops it */
  async take(pid: number, launch: Launch): Promise<() => Promise<void>> {
    const output = openOutput([1, 2].map((descriptor) => `/proc/${pid}/fd/${descriptor}`));
    // A terminal is left out: by the time that the note is read, its number may be another's.
    const files = [1, 2].map(
      (descriptor) => readProcLink(pid, `fd/${descriptor}`)?.replace(/^\/dev\/.*/, '') ?? '',
    );
    const life = startTimeOf(pid);
    const unit = await serviceOf(this.bus, pid);
    this.assume({ launch: { ...launch, output }, unit }, files);
    this.log.info(`Adopting ${programName(launch.program)} (${unit ?? `pid ${pid}`})`);
    return () => this.dismiss(pid, life, unit);
  }

  /** Notes a daemon that nothing else would start once the relay has gone. */
  assume(found: Found, files: readonly string[] = []): void {
    this.forget();
    this.found = found;
    try {
      const note = { ...found, launch: { ...found.launch, output: undefined }, files };
      writeVersioned(this.note, FORMAT, note, false);
    } catch (error) {
      this.log.debug(messageOf(error));
    }
  }

  forget(): void {
    for (const descriptor of this.found?.launch.output?.splice(0) ?? [])
      if (descriptor !== undefined) closeSync(descriptor);
    if (this.found) rmSync(this.note, { force: true });
    this.found = undefined;
  }

  /** To be called once the notification name is free. @returns whether the daemon has it again */
  async handBack(): Promise<boolean> {
    const { launch } = this;
    const unit = this.found?.unit;
    // The bus may well outlive a connection that could not be read.
    const bus =
      launch && (this.bus.isClosed ? await Bus.open(this.bus.address).catch(() => undefined) : this.bus);
    if (!launch || !bus) return false;
    const isOwned = async (): Promise<boolean> =>
      (await bus.ownerOf(NOTIFICATIONS.destination)) !== undefined;
    const byUnit = unit !== undefined && (await commandUnit(bus, 'Start', unit));
    let hasFailed = false;
    if (!byUnit && !(await isOwned())) {
      run(launch, bus.address, 'ignore')
        .on('error', (error) => this.log.error(`${launch.program} could not be run: ${messageOf(error)}`))
        .on('close', (status) => (hasFailed = status !== 0))
        .unref();
    }
    // Nobody has the name meanwhile, so a daemon that has failed is not waited for.
    await until(3 * SECOND, () => hasFailed || isOwned());
    if (!(await isOwned())) {
      this.log.warn(`${programName(launch.program)} does not start by itself`);
      return false;
    }
    this.log.info(`Gave notifications back to ${programName(launch.program)}`);
    this.forget();
    return true;
  }

  private async dismiss(pid: number, life: string | undefined, unit: string | undefined): Promise<void> {
    // Through systemd, which would otherwise start it again.
    if (unit) await commandUnit(this.bus, 'Stop', unit);
    await endProcess(pid, life);
  }
}
