import { isCritical } from '../../core/notification/kinds.js';
import { notice } from '../../core/notification/notices.js';
import type { Content, Notification } from '../../core/notification/notification.js';
import { LOCAL, partyOf, senderOf } from '../../core/notification/senders.js';
import type { Kept } from '../../store/state-file.js';
import { describeTime } from '../../system/local-time.js';
import type { Clock } from '../../util/clock.js';
import { isWithin, timeOfDay } from '../../util/quiet-hours.js';
import { MINUTE } from '../../util/units.js';
import { Budget, type Allowance } from './budget.js';
import type { OutboxSettings } from './carrier.js';
import type { Quiet } from './quiet.js';

export interface RestraintOptions {
  readonly clock: Clock;
  readonly quiet: Quiet;
  readonly budgets: Kept;
  /** Minutes since local midnight. */
  localMinute(at: number): number;
  announce(content: Content): void;
}

/** What one channel keeps for later on purpose: by a pause, its quiet hours and its budget. */
export class Restraint {
  private readonly budget: Budget;
  /** A remote party has half of the limit, and is held to that as the channel is to the whole. */
  private readonly shares = new Map<string, Budget>();

  constructor(
    private readonly channel: string,
    private readonly settings: () => OutboxSettings,
    private readonly options: RestraintOptions,
  ) {
    this.budget = new Budget(options.budgets, channel);
  }

  /** The budget has no room for counts and clears. */
  get isFrugal(): boolean {
    return this.budget.allowance(this.settings().dailyLimit, this.options.clock.now()) !== 'ample';
  }

  /** Quiet hours and the budget change on the minute. */
  get holdsForMs(): number {
    const { clock, quiet } = this.options;
    return Math.min(MINUTE - (clock.now() % MINUTE), quiet.pause.remainingMs || Infinity);
  }

  /** As things stand now: why a notification has to wait, if it does. */
  rule(): (notification: Notification) => string | undefined {
    const { clock, quiet } = this.options;
    const { quietHours, dailyLimit } = this.settings();
    const [now, { pausedUntil }] = [clock.now(), quiet];
    const allowance = this.budget.allowance(dailyLimit, now);
    let why: string | undefined;
    if (allowance === 'spent') return () => 'daily_limit is spent until 00:00 UTC';
    if (allowance === 'reserve') why = 'the rest of daily_limit is kept for critical ones';
    if (quietHours && isWithin(quietHours, this.options.localMinute(now)))
      why = `quiet hours until ${timeOfDay(quietHours.to)}`;
    if (pausedUntil)
      why = pausedUntil === Infinity ? 'paused' : `paused until ${describeTime(pausedUntil, now)}`;
    return (notification) => {
      const own = this.allowanceOf(notification);
      if (own === 'spent' || (own === 'reserve' && !isCritical(notification)))
        return 'its sender has used its half of daily_limit';
      return isCritical(notification) ? undefined : why;
    };
  }

  /** Whether it has to share a digest, for the sake of the channel's budget or its sender's. */
  mustShare(notification: Notification): boolean {
    return this.isFrugal || this.allowanceOf(notification) !== 'ample';
  }

  /** For each request that the far end has accepted. */
  spend(critical: boolean, on: readonly Notification[] = []): void {
    const [{ dailyLimit }, now] = [this.settings(), this.options.clock.now()];
    if (dailyLimit === undefined) return;
    this.budget.spend(critical, now);
    for (const share of new Set(on.map((notification) => this.shareOf(notification))))
      share?.spend(critical, now);
    if (!this.isFrugal || !this.budget.isNews(now)) return;
    const text = `${this.channel} has used four fifths of its daily_limit of ${dailyLimit}. Until 00:00 UTC only critical notifications go at once, and the others in digests.`;
    this.options.announce(notice("Your phone's daily limit is nearly reached", text));
  }

  private allowanceOf(notification: Notification): Allowance {
    const { dailyLimit } = this.settings();
    if (dailyLimit === undefined) return 'ample';
    return (
      this.shareOf(notification)?.allowance(Math.ceil(dailyLimit / 2), this.options.clock.now()) ?? 'ample'
    );
  }

  private shareOf({ source }: Notification): Budget | undefined {
    const party = partyOf(senderOf(source));
    if (party !== LOCAL && !this.shares.has(party))
      this.shares.set(party, new Budget(this.options.budgets, `${this.channel} ${party}`));
    return this.shares.get(party);
  }
}
