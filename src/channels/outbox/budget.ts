import type { Kept } from '../../store/state-file.js';
import { isRecord } from '../../util/typed.js';
import { HOUR, MINUTE } from '../../util/units.js';

const DAY_MS = 24 * HOUR;
const SHORTEST_DIGEST_GAP_MS = 10 * MINUTE;

/**
 * - `ample`: anything may go
 * - `digest`: the reserve has been reached, and it is time for the others to go as one
 * - `reserve`: only what is critical may go
 * - `spent`: nothing may
 */
export type Allowance = 'ample' | 'digest' | 'reserve' | 'spent';

interface Tally {
  /** Since 1970, in UTC: ntfy's quota is renewed at 00:00 there. */
  readonly day: number;
  readonly count: number;
  /** When something other than a critical one last went. */
  readonly ordinaryAt: number;
  readonly isTold: boolean;
}

/** One channel's `daily_limit`. Its last fifth is for critical ones, but for a few digests in the first half of that. */
export class Budget {
  private tally: Tally | undefined;

  constructor(
    private readonly kept: Kept,
    private readonly channel: string,
  ) {}

  allowance(limit: number | undefined, now: number): Allowance {
    if (limit === undefined) return 'ample';
    const { count, ordinaryAt } = this.today(now);
    const reserve = Math.ceil(limit / 5);
    if (count >= limit) return 'spent';
    if (count < limit - reserve) return 'ample';
    const digestsLeft = limit - Math.ceil(reserve / 2) - count;
    const gapMs = Math.max(SHORTEST_DIGEST_GAP_MS, (DAY_MS - (ordinaryAt % DAY_MS)) / (2 * digestsLeft + 1));
    return digestsLeft > 0 && Math.abs(now - ordinaryAt) >= gapMs ? 'digest' : 'reserve';
  }

  spend(isCritical: boolean, now: number): void {
    const tally = this.today(now);
    this.save({ ...tally, count: tally.count + 1, ordinaryAt: isCritical ? tally.ordinaryAt : now });
  }

  /** True once a day. */
  isNews(now: number): boolean {
    const tally = this.today(now);
    if (!tally.isTold) this.save({ ...tally, isTold: true });
    return !tally.isTold;
  }

  private today(now: number): Tally {
    const day = Math.floor(now / DAY_MS);
    this.tally ??= this.load();
    // A clock that steps back past midnight renews nothing. One that was far ahead must not block for good.
    const isCurrent = this.tally.day === day || this.tally.day === day + 1;
    return isCurrent ? this.tally : { day, count: 0, ordinaryAt: now, isTold: false };
  }

  private load(): Tally {
    const own = this.all()[this.channel];
    const { day, count, ordinaryAt, isTold } = isRecord(own) ? own : {};
    return {
      day: Number(day),
      count: Number(count) || 0,
      ordinaryAt: Number(ordinaryAt) || 0,
      isTold: !!isTold,
    };
  }

  private save(tally: Tally): void {
    this.tally = tally;
    this.kept.write({ channels: { ...this.all(), [this.channel]: tally } });
  }

  private all(): Record<string, unknown> {
    const { channels } = this.kept.read();
    return isRecord(channels) ? channels : {};
  }
}
