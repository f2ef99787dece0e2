import { notice } from '../../core/notification/notices.js';
import type { Content } from '../../core/notification/notification.js';
import type { Problems } from '../../util/problems.js';
import type { Verdict } from './carrier.js';

export type Failure = Exclude<Verdict, { is: 'accepted' | 'rejected' }>;

/** For the history, which is not logged. */
export function describeFailure(failure: Failure): string {
  return 'detail' in failure && failure.detail ? `${failure.reason}: ${failure.detail}` : failure.reason;
}

/** Whether one channel gets anything through, for the status and for its user. */
export class Health {
  /** Why nothing is getting through. */
  trouble: string | undefined;
  /** What the user has been alarmed about. */
  alarm: string | undefined;

  constructor(
    private readonly channel: string,
    private readonly problems: Problems,
    private readonly announce: (content: Content) => void,
  ) {}

  recover(): void {
    this.trouble = this.alarm = undefined;
    this.problems.clear(`channel ${this.channel}`);
  }

  fail(failure: Failure): void {
    const { reason } = failure;
    const remedy = failure.is === 'blocked' ? failure.remedy : 'Its notifications are kept and tried again.';
    this.problems.report(
      `channel ${this.channel}`,
      reason,
      remedy,
      failure.is === 'blocked' ? undefined : failure.detail,
    );
    if (failure.is !== 'blocked' || this.alarm === reason) return;
    this.alarm = reason;
    this.announce(
      notice('Notifications cannot reach your phone', `${this.channel}: ${reason}. ${remedy}`, 'critical'),
    );
  }
}
