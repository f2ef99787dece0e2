import { readdirSync } from 'node:fs';
import { watchEntries } from '../system/displays.js';
import type { Cancel } from '../util/clock.js';
import type { PresenceSource, Reading } from './source.js';

const LOCK_FILE = /^cosmic-greeter-(.+)\.lock$/;

/** COSMIC's locker always runs, and keeps a file in the runtime directory while the session is locked. */
export class CosmicLock implements PresenceSource {
  readonly name = 'cosmic-greeter';
  private lockedSessions: string[] = [];
  private unwatch: Cancel | undefined;

  /** @param sessionIds those that are in use, if known: the file of one that ended while locked stays behind */
  constructor(
    private readonly runtimeDir: string,
    private readonly sessionIds: () => readonly string[],
  ) {}

  read(): Reading | undefined {
    if (this.lockedSessions.length === 0) return undefined;
    const ids = this.sessionIds();
    return this.lockedSessions.some((id) => ids.length === 0 || ids.includes(id))
      ? { locked: true }
      : undefined;
  }

  start(changed: () => void): Promise<void> {
    this.unwatch = watchEntries(this.runtimeDir, (name) => LOCK_FILE.test(name) && (this.look(), changed()));
    this.look();
    return Promise.resolve();
  }

  stop(): void {
    this.unwatch?.();
  }

  private look(): void {
    try {
      this.lockedSessions = readdirSync(this.runtimeDir).flatMap((name) => LOCK_FILE.exec(name)?.[1] ?? []);
    } catch {
      this.lockedSessions = [];
    }
  }
}
