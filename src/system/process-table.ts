import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { orNothing } from '../util/errors.js';
import { MINUTE, SECOND } from '../util/units.js';
import { newestPid, readProc } from './processes.js';

/** `exec` makes no new pid. A process this young, or a shell of any age, may yet become another program. */
const YOUNG_MS = 10 * SECOND;
const SHELLS = /^((ba|da|a|z|k|mk)?sh|fish)$/;
/** Some containers report no newest pid, or one that stands still. */
const LONGEST_UNLISTED_MS = { untilItMoves: 30 * SECOND, after: 5 * MINUTE };
const MOST_OPEN = 128;

/** The names of one user's processes. While none starts, keeping them current reads a handful of files. */
export class ProcessTable {
  /** By pid, whether it is the user's. */
  private known = new Map<string, boolean>();
  /** Those whose name matters or may yet change, with the time at which each was first seen. */
  private readonly watched = new Map<string, number>();
  /** The shells' name files stay open, which makes a look one system call in place of four. */
  private readonly open = new Map<string, number>();
  private readonly buffer = Buffer.alloc(64);
  private matters: ((comm: string) => boolean) | undefined;
  private newest: number | undefined;
  private listedAt = -Infinity;
  private unlistedMs = LONGEST_UNLISTED_MS.untilItMoves;

  constructor(
    private readonly uid: number,
    private readonly root: string,
  ) {}

  /**
   * @param matters another function than last time has every name read anew
   * @returns as pid and name, the processes that it picks by their name
   */
  find(matters: (comm: string) => boolean): [pid: string, comm: string][] {
    const now = performance.now();
    const newest = newestPid(this.root);
    if (!newest || newest !== this.newest || now - this.listedAt > this.unlistedMs) this.list(now);
    if (this.newest && newest !== this.newest) this.unlistedMs = LONGEST_UNLISTED_MS.after;
    if (matters !== this.matters) {
      for (const [pid, isOwn] of this.known)
        if (isOwn && !this.watched.has(pid)) this.watched.set(pid, -Infinity);
    }
    this.newest = newest;
    this.matters = matters;

    const found: [string, string][] = [];
    this.watched.forEach((seenAt, pid) => {
      const comm = this.nameOf(pid);
      if (!comm) this.known.delete(pid);
      if (comm && matters(comm)) found.push([pid, comm]);
      else if (!comm || (now - seenAt >= YOUNG_MS && !SHELLS.test(comm))) this.unwatch(pid);
      else if (now - seenAt >= YOUNG_MS) this.keepOpen(pid);
    });
    return found;
  }

  stop(): void {
    for (const pid of this.open.keys()) this.unwatch(pid);
  }

  private nameOf(pid: string): string | undefined {
    const descriptor = this.open.get(pid);
    if (descriptor === undefined) return readProc(pid, 'comm', this.root)?.trimEnd();
    const length = orNothing(() => readSync(descriptor, this.buffer, 0, this.buffer.length, 0));
    return this.buffer.toString('utf8', 0, length ?? 0).trimEnd();
  }

  private keepOpen(pid: string): void {
    if (this.open.has(pid) || this.open.size >= MOST_OPEN) return;
    const descriptor = orNothing(() => openSync(`${this.root}/${pid}/comm`, 'r'));
    if (descriptor !== undefined) this.open.set(pid, descriptor);
  }

  private unwatch(pid: string): void {
    const descriptor = this.open.get(pid);
    if (descriptor !== undefined) closeSync(descriptor);
    this.open.delete(pid);
    this.watched.delete(pid);
  }

  private list(now: number): void {
    const seenAt = this.listedAt === -Infinity ? -Infinity : now;
    const known = new Map<string, boolean>();
    readdirSync(this.root).forEach((pid) => {
      const before = this.known.get(pid);
      const isOwn = before ?? (Number(pid) > 0 && this.isOwn(pid));
      known.set(pid, isOwn);
      if (isOwn && !before) this.watched.set(pid, seenAt);
    });
    this.known = known;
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
