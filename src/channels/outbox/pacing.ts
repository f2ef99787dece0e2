import { Backoff } from '../../util/backoff.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { Verdict } from './carrier.js';

/** ntfy's default allowance: one more request every five seconds. */
const REFILL_MS = 5 * SECOND;
const THROTTLED_FOR_MS = MINUTE;

/** When the next request may be made, by the monotonic clock. */
export class Pacing {
  pausedUntil = -Infinity;
  /** For the messages that keep failing, which must not hold up the others. */
  suspectsUntil = -Infinity;
  private throttledUntil = -Infinity;
  private readonly outages = new Backoff(SECOND, MINUTE);
  private readonly throttles = new Backoff(REFILL_MS, 10 * MINUTE);

  /** The server has lately said 429, and its allowance is presumably still low. */
  isThrottled(now: number): boolean {
    return now < this.throttledUntil;
  }

  record(verdict: Verdict, now: number, moreWaiting: boolean, jitter: number): void {
    if (verdict.is === 'accepted' || verdict.is === 'rejected') {
      this.outages.reset();
      this.throttles.reset();
      this.suspectsUntil = Math.min(this.suspectsUntil, now + SECOND);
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

  /** @param asked what the server has said */
  recordSuspect(now: number, failures: number, asked = 0): void {
    this.suspectsUntil = now + Math.min(SECOND * 2 ** (failures - 1), MINUTE);
    this.pausedUntil = now + asked;
  }

  /** A wait for the user to act ends; one that the server asked for does not, unless that is another server now. */
  restart(now: number, isAnotherServer: boolean): void {
    if (isAnotherServer || !this.isThrottled(now)) this.pausedUntil = this.suspectsUntil = -Infinity;
  }
}
