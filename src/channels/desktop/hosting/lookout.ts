import { newestPid, programName, readProcLink } from '../../../system/processes.js';
import { SECOND } from '../../../util/units.js';
import { knownDaemon } from '../finding/known-daemons.js';
import { captureLaunch, type Launch } from '../finding/launch.js';

/** mako lives for some 10 ms before it finds the name taken, and only for a fraction of one after it has connected. */
const LOOK_MS = 3;
/** How long a new process is given to become a daemon by `exec`. */
const YOUNG_MS = 0.2 * SECOND;
const SHELL = /^((ba|da|z)?sh|fish|busybox)$/;
const MOST_WATCHED = 64;

export interface Sighting {
  readonly pid: number;
  readonly launch: Launch;
  readonly at: number;
}

/** For a short while, notes how each known daemon is started, before it can exit again. Linux has no event for that. */
export class Lookout {
  private latest: Sighting | undefined;
  /** By pid, when it was first seen. */
  private readonly watched = new Map<number, number>();
  private newest = 0;
  private until = 0;
  private timer: NodeJS.Timeout | undefined;

  /** @param matters whether such a daemon would ask this bus for the name */
  constructor(private readonly matters: (launch: Launch) => boolean) {}

  start(forMs: number): void {
    this.until = Math.max(this.until, performance.now() + forMs);
    if (this.timer) return;
    // One may have been started in the same breath as its predecessor was ended.
    this.newest = (newestPid() ?? 0) - 8;
    this.timer = setInterval(() => this.look(), LOOK_MS).unref();
    this.look();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.until = 0;
    this.watched.clear();
  }

  /** The daemon that has just been seen, once. */
  take(): Sighting | undefined {
    const { latest } = this;
    this.latest = undefined;
    return latest && performance.now() - latest.at < 2 * SECOND ? latest : undefined;
  }

  private look(): void {
    const [now, newest] = [performance.now(), newestPid()];
    if (now > this.until || newest === undefined) return this.stop();
    for (let pid = Math.max(this.newest, newest - MOST_WATCHED) + 1; pid <= newest; pid++)
      this.watched.set(pid, now);
    this.newest = newest;
    for (const [pid, since] of this.watched) {
      const program = readProcLink(pid, 'exe');
      const launch = program && knownDaemon(program) ? captureLaunch(pid) : undefined;
      if (launch && this.matters(launch)) this.latest = { pid, launch, at: now };
      const mayYet =
        now - since < YOUNG_MS || (SHELL.test(programName(program ?? '')) && now - since < 5 * SECOND);
      if (launch || !program || !mayYet || this.watched.size > MOST_WATCHED) this.watched.delete(pid);
    }
  }
}
