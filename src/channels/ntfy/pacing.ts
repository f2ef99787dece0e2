import { Backoff } from '../../util/backoff.js';
import { RecentMap } from '../../util/recent-map.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { Verdict } from './verdict.js';

/** ntfy's default allowance: one more request every five seconds. */
const REFILL_MS = 5 * SECOND;
const THROTTLED_FOR_MS = MINUTE;
const FIRST_GAP_MS = SECOND;
const LONGEST_GAP_MS = 30 * SECOND;
/** On an old server each update buzzes, so only a state that lasts is sent. */
const OLD_SERVER_GAP_MS = 5 * MINUTE;
/** With no update for this long, the last one is taken to be final. */
const SETTLED_MS = 3 * SECOND;

/** When the next request may be made: of any kind, and for each notification that keeps changing. */
export class Pacing {
  pausedUntil = 0;
  private throttledUntil = 0;
  private readonly outages = new Backoff(SECOND, MINUTE);
  private readonly throttles = new Backoff(REFILL_MS, 10 * MINUTE);
  private readonly published = new RecentMap<string, { at: number; gapMs: number }>(2000);

  /** The server has lately said 429, and its allowance is presumably still low. */
  isThrottled(now: number): boolean {
    return now < this.throttledUntil;
  }

  record(verdict: Verdict, now: number, moreWaiting: boolean, jitter: number): void {
    if (verdict.is === 'accepted' || verdict.is === 'rejected') {
      this.outages.reset();
      this.throttles.reset();
      if (!this.isThrottled(now)) return;
      // Spending the allowance as it refills avoids the 429s that lead to a ban.
      this.pausedUntil = now + REFILL_MS;
      if (moreWaiting) this.throttledUntil = now + THROTTLED_FOR_MS;
      return;
    }
    const delays = verdict.is === 'throttled' ? this.throttles : this.outages;
    this.pausedUntil = now + Math.max(verdict.waitMs ?? 0, delays.next(jitter / 2));
    if (verdict.is === 'throttled') this.throttledUntil = this.pausedUntil + THROTTLED_FOR_MS;
  }

  notePublished(uid: string, now: number): void {
    const last = this.published.get(uid);
    const continues = last !== undefined && now - last.at < last.gapMs + SETTLED_MS;
    this.published.set(uid, {
      at: now,
      gapMs: continues ? Math.min(last.gapMs * 2, LONGEST_GAP_MS) : FIRST_GAP_MS,
    });
  }

  wasPublished(uid: string): boolean {
    return this.published.has(uid);
  }

  /** @returns whether it had been published */
  forget(uid: string): boolean {
    return this.published.delete(uid);
  }

  dueAt(uid: string, updatedAt: number, isOldServer: boolean): number {
    const last = this.published.get(uid);
    if (!last) return 0;
    return Math.min(last.at + (isOldServer ? OLD_SERVER_GAP_MS : last.gapMs), updatedAt + SETTLED_MS);
  }
}
