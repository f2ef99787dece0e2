import { readdirSync } from 'node:fs';
import { programName, readProc, readProcList, startTimeOf } from '../system/processes.js';
import { SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

export const KNOWN_LOCKERS = ['swaylock', 'hyprlock', 'i3lock', 'gtklock', 'waylock', 'slock'];

const SCAN_MS = 2.5 * SECOND;
/** The kernel cuts a process's name to this length. */
const COMM_LENGTH = 15;

/** Lockers that tell nobody, seen by their processes. That none is running proves nothing. */
export class Lockers implements PresenceSource {
  readonly name = 'locker';
  private names: readonly string[] = KNOWN_LOCKERS;
  private running: string | undefined;
  /** Whether each process is the user's. Only those are read again, since a wrapper may yet exec a locker. */
  private owned = new Map<string, boolean>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly uid: number,
    private readonly root = '/proc',
  ) {}

  read(): Reading | undefined {
    return this.running === undefined ? undefined : { locked: true, by: `process ${this.running}` };
  }

  reload(extraNames: readonly string[]): void {
    this.names = [...KNOWN_LOCKERS, ...extraNames.map(programName)];
  }

  start(changed: () => void): Promise<void> {
    this.scan();
    this.timer = setInterval(() => this.scan() && changed(), SCAN_MS);
    return Promise.resolve();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  refresh(): void {
    this.scan();
  }

  /** @returns whether the reading has changed */
  scan(): boolean {
    const before = this.running;
    const owned = new Map<string, boolean>();
    this.running = undefined;
    for (const pid of readdirSync(this.root)) {
      if (!(Number(pid) > 0)) continue;
      const own = this.owned.get(pid) ?? this.isOwn(pid);
      owned.set(pid, own);
      if (own) this.running ??= this.lockerName(pid);
    }
    this.owned = owned;
    return this.running !== before;
  }

  private isOwn(pid: string): boolean {
    const status = readProc(pid, 'status', this.root) ?? '';
    const isKernelThread = /^Kthread:\s+1/m.test(status);
    if (Number(/^Uid:\s+(\d+)/m.exec(status)?.[1]) === this.uid) return !isKernelThread;
    // slock is setuid and then runs as nobody; the login that it belongs to is still the user's.
    return readProc(pid, 'loginuid', this.root) === String(this.uid);
  }

  private lockerName(pid: string): string | undefined {
    const comm = readProc(pid, 'comm', this.root)?.trimEnd() ?? '';
    const fits = (name: string): boolean =>
      comm === name ||
      ((comm.length === COMM_LENGTH || comm[0] === '.') && this.hasLongName(pid, comm, name));
    const name = this.names.find(fits);
    return name !== undefined && startTimeOf(pid, this.root) !== undefined ? name : undefined;
  }

  private hasLongName(pid: string, comm: string, name: string): boolean {
    if (comm === `.${name}-wrapped`.slice(0, COMM_LENGTH)) return true;
    // The second word, for a script, whose first is its interpreter.
    const words = (): string[] => readProcList(pid, 'cmdline', this.root).slice(0, 2);
    return name.startsWith(comm) && words().some((word) => programName(word) === name);
  }
}
