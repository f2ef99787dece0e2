import type { Environment } from '../system/paths.js';
import { ProcessTable } from '../system/process-table.js';
import { environmentOf, programName, readProcList, startTimeOf } from '../system/processes.js';
import { SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

export const KNOWN_LOCKERS = [
  ...['swaylock', 'hyprlock', 'gtklock', 'waylock'],
  ...['i3lock', 'slock', 'xsecurelock', 'xtrlock', 'physlock', 'xlock', 'alock'],
];
/** It always runs, and says on the root window whether it covers the screen. */
const SAVER = 'xscreensaver';

const SCAN_MS = 3 * SECOND;
/** A burst of notifications is routed by one look. */
const FRESH_MS = 20;
/** The kernel cuts a process's name to this length. */
const COMM_LENGTH = 15;

/** Lockers that tell nobody, seen by their processes. That none is running proves nothing. */
export class Lockers implements PresenceSource {
  readonly name = 'locker';
  private names: readonly string[] = KNOWN_LOCKERS;
  private matters = mayBeAny([...KNOWN_LOCKERS, SAVER]);
  private readonly table: ProcessTable;
  private running: string | undefined;
  private saver = { runs: false, covers: false };
  private scannedAt = -Infinity;
  private timer: NodeJS.Timeout | undefined;
  private changed: (() => void) | undefined;

  /** @param isOurs whether a process with this environment belongs to the relay's session */
  constructor(
    uid: number,
    private readonly root = '/proc',
    private readonly isOurs: (env: Environment) => boolean = () => true,
  ) {
    this.table = new ProcessTable(uid, root);
  }

  read(): Reading | undefined {
    if (this.running !== undefined) return { locked: true, by: `process ${this.running}` };
    return this.saver.runs ? { locked: this.saver.covers, by: SAVER } : undefined;
  }

  reload(extraNames: readonly string[]): void {
    this.names = [...KNOWN_LOCKERS, ...extraNames.map(programName)];
    this.matters = mayBeAny([...this.names, SAVER]);
  }

  start(changed: () => void): Promise<void> {
    this.changed = changed;
    this.scan();
    this.timer = setInterval(() => this.scan() && changed(), SCAN_MS);
    return Promise.resolve();
  }

  stop(): void {
    clearInterval(this.timer);
    this.table.stop();
    this.changed = undefined;
  }

  refresh(): void {
    if (this.changed && performance.now() - this.scannedAt >= FRESH_MS && this.scan()) this.changed();
  }

  setSaverCovers(covers: boolean): void {
    if (covers === this.saver.covers) return;
    this.saver.covers = covers;
    this.scan();
    this.changed?.();
  }

  /** @returns whether the reading has changed */
  scan(): boolean {
    const { running, saver } = this;
    const didRun = saver.runs;
    const found = this.table
      .find(this.matters)
      .filter(
        ([pid]) => startTimeOf(pid, this.root) !== undefined && this.isOurs(environmentOf(pid, this.root)),
      )
      .map(([pid, comm]) =>
        [...this.names, SAVER].find((name) => mayBe(comm, name) && this.hasName(pid, comm, name)),
      );
    this.running = this.names.find((name) => found.includes(name));
    saver.runs = found.includes(SAVER);
    this.scannedAt = performance.now();
    return this.running !== running || saver.runs !== didRun;
  }

  private hasName(pid: string, comm: string, name: string): boolean {
    if (comm === name || comm === wrapped(name)) return true;
    // The second word, for a script, whose first is its interpreter.
    const words = readProcList(pid, 'cmdline', this.root).slice(0, 2);
    return words.some((word) => programName(word) === name);
  }
}

function isCut(comm: string): boolean {
  return comm.length === COMM_LENGTH || comm[0] === '.';
}

function mayBe(comm: string, name: string): boolean {
  return comm === name || (isCut(comm) && (name.startsWith(comm) || comm === wrapped(name)));
}

function mayBeAny(names: readonly string[]): (comm: string) => boolean {
  return (comm) => (isCut(comm) ? names.some((name) => mayBe(comm, name)) : names.includes(comm));
}

/** As Nix names the program behind its wrapper. */
function wrapped(name: string): string {
  return `.${name}-wrapped`.slice(0, COMM_LENGTH);
}
