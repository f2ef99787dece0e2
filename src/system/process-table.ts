import { readdirSync } from 'node:fs';
import { SECOND } from '../util/units.js';
import { newestPid, readProc } from './processes.js';

/** `exec` makes no new pid. A process this young, or a shell of any age, may yet become another program. */
const YOUNG_MS = 10 * SECOND;
const SHELLS = /^((ba|da|a|z|k|mk)?sh|fish)$/;
/** Some containers report no newest pid, or one that stands still. */
const LONGEST_UNLISTED_MS = 30 * SECOND;

interface Process {
  readonly seenAt: number;
  comm: string;
}

/** The names of one user's processes. While none starts, keeping them current reads a handful of files. */
export class ProcessTable {
  private readonly own = new Map<string, Process>();
  private foreign = new Set<string>();
  private newest: number | undefined;
  private listedAt = -Infinity;

  constructor(
    private readonly uid: number,
    private readonly root: string,
  ) {}

  /** @returns as pid and name, the processes that `matters` picks by their name */
  find(matters: (comm: string) => boolean): [pid: string, comm: string][] {
    const now = performance.now();
    const newest = newestPid(this.root);
    if (!newest || newest !== this.newest || now - this.listedAt > LONGEST_UNLISTED_MS) this.list(now);
    this.newest = newest;

    const found: [string, string][] = [];
    for (const [pid, process] of this.own) {
      const { comm, seenAt } = process;
      if (comm === '' || now - seenAt < YOUNG_MS || SHELLS.test(comm) || matters(comm)) {
        process.comm = readProc(pid, 'comm', this.root)?.trimEnd() ?? '';
        if (process.comm === '') this.own.delete(pid);
        else if (matters(process.comm)) found.push([pid, process.comm]);
      }
    }
    return found;
  }

  private list(now: number): void {
    const seenAt = this.listedAt === -Infinity ? -Infinity : now;
    const pids = new Set(readdirSync(this.root).filter((name) => Number(name) > 0));
    const foreign = new Set<string>();
    for (const pid of this.own.keys()) if (!pids.has(pid)) this.own.delete(pid);
    for (const pid of pids) {
      if (this.own.has(pid)) continue;
      if (!this.foreign.has(pid) && this.isOwn(pid)) this.own.set(pid, { seenAt, comm: '' });
      else foreign.add(pid);
    }
    this.foreign = foreign;
    this.listedAt = now;
  }

  private isOwn(pid: string): boolean {
    const status = readProc(pid, 'status', this.root) ?? '';
    const isKernelThread = /^Kthread:\s+1/m.test(status);
    if (Number(/^Uid:\s+(\d+)/m.exec(status)?.[1]) === this.uid) return !isKernelThread;
    // slock is setuid and then runs as nobody; the login that it belongs to is still the user's.
    return readProc(pid, 'loginuid', this.root) === String(this.uid);
  }
}
