import { kindOf } from '../../../core/notification/kinds.js';
import type { Notification } from '../../../core/notification/notification.js';
import type { Report } from '../../../core/routing/channel.js';

/** The desktop's copy of one notification. */
export class Slot {
  /** Undefined once the copy has been withdrawn or forgotten. */
  report: Report | undefined;
  /** The newest revision that has not been sent. */
  next: Notification | undefined;
  inFlight = false;
  withdrawn = false;
  /** A script waits for it, so it is drawn again even if the user has ended the daemon. */
  isQuestion = false;
  /** 0 until the daemon has given one. */
  daemonId = 0;
  /** An activation token, until the action that it belongs to. */
  token: string | undefined;
  /** When the wait for the daemon began. Infinite once it has been reported. */
  since = 0;

  constructor(
    readonly uid: string,
    readonly id: number,
  ) {}

  take(notification: Notification, report: Report): void {
    this.report = report;
    this.next = notification;
    this.isQuestion = kindOf(notification) === 'question';
  }
}
