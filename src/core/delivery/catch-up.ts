import { RecentMap } from '../../util/recent-map.js';
import { urgencyOf } from '../notification/hints.js';
import { catchUpNotice } from '../notification/notices.js';
import { slimmed, type Content, type Notification } from '../notification/notification.js';

const REMEMBERED = 200;

/** What went only to the phone while the user was away, and what happens when they come back. */
export class CatchUp {
  // Apart, so that a flood of ordinary notifications cannot push out a critical one.
  private readonly critical = new RecentMap<string, Notification>(REMEMBERED);
  private readonly others = new RecentMap<string, Notification>(REMEMBERED);
  private count = 0;

  remember(notification: Notification): void {
    this.forget(notification.uid);
    const list = urgencyOf(notification) === 'critical' ? this.critical : this.others;
    list.set(notification.uid, slimmed(notification));
    this.count++;
  }

  forget(uid: string): void {
    if (this.critical.delete(uid) || this.others.delete(uid)) this.count--;
  }

  /**
   * @param showAgain returns false for a critical one whose id has ended
   * @returns the notices to show
   */
  welcomeBack(enabled: boolean, showAgain: (uid: string) => boolean): Content[] {
    const critical = new Map(enabled ? this.critical : []);
    const summarised = enabled ? this.count - critical.size : 0;
    const others = [...this.others.values()];
    this.critical.clear();
    this.others.clear();
    this.count = 0;

    for (const uid of critical.keys()) if (showAgain(uid)) critical.delete(uid);
    // The apps of these have been told that they are closed, so their buttons would do nothing.
    const ended = [...critical.values()].map((missed) => ({ ...missed, actions: [], expireTimeout: -1 }));
    return summarised > 0 ? [...ended, catchUpNotice(others, summarised)] : ended;
  }
}
