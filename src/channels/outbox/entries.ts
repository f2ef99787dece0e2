import { kindOf } from '../../core/notification/kinds.js';
import type { Notification } from '../../core/notification/notification.js';
import { RecentMap } from '../../util/recent-map.js';
import { MINUTE, SECOND } from '../../util/units.js';
import { Entry, repeatKeyOf, successorKeyOf, tagKeyOf } from './entry.js';

export const REPEAT_MS = 10 * MINUTE;
/** An app that closes a notification and sends the like this soon is updating it. */
export const SUCCESSION_MS = 2 * SECOND;
const REMEMBERED = 2000;

/** Finds the entry on the phone that a notification belongs to. Times are by the monotonic clock. */
export class Entries {
  private readonly open = new Map<string, Entry>();
  private readonly past = new RecentMap<string, Entry>(REMEMBERED);
  private readonly byRepeat = new RecentMap<string, Entry>(REMEMBERED);
  private readonly byTag = new RecentMap<string, Entry>(REMEMBERED);
  private readonly closed = new RecentMap<string, { readonly entry: Entry; readonly at: number }>(100);

  of(uid: string): Entry | undefined {
    return this.open.get(uid) ?? this.past.get(uid);
  }

  /** A question always has its own, so that no button passes from one to another. */
  place(notification: Notification, now: number): { entry: Entry; isRepeat: boolean } {
    const { uid } = notification;
    const isQuestion = kindOf(notification) === 'question';
    const own = this.of(uid);
    const usable = isQuestion ? (own?.id === uid ? own : undefined) : (own ?? this.kinOf(notification, now));
    const entry = usable ?? new Entry(uid);
    const key = repeatKeyOf(notification);
    const mayRepeat = !isQuestion && this.byRepeat.get(key) === entry && now - entry.changedAt <= REPEAT_MS;
    const isRepeat = entry.take(notification, now, mayRepeat && !entry.owed.has(uid)) === 'repeat';
    this.open.set(uid, entry);
    const tag = tagKeyOf(notification);
    if (isQuestion) entry.successorKey = '';
    else this.byRepeat.set(key, entry);
    if (!isQuestion && tag !== undefined) this.byTag.set(tag, entry);
    return { entry, isRepeat };
  }

  /** For one that the phone got before a restart. */
  restore(uid: string, now: number): void {
    const entry = new Entry(uid);
    entry.noteSent(uid, now);
    this.open.set(uid, entry);
  }

  release(uid: string): void {
    const entry = this.open.get(uid);
    if (entry && this.open.delete(uid)) this.past.set(uid, entry);
  }

  noteClosed(uid: string, now: number): void {
    const entry = this.of(uid);
    if (entry?.successorKey) this.closed.set(entry.successorKey, { entry, at: now });
  }

  /** The user has been back, so the same words now tell of something new. */
  forgetRepeats(): void {
    this.byRepeat.clear();
  }

  private kinOf(notification: Notification, now: number): Entry | undefined {
    const tagged = this.byTag.get(tagKeyOf(notification) ?? '');
    if (tagged) return tagged;
    const successorKey = this.closed.size > 0 ? successorKeyOf(notification) : '';
    const closed = this.closed.get(successorKey);
    this.closed.delete(successorKey);
    if (closed && now - closed.at <= SUCCESSION_MS) return closed.entry;
    const key = repeatKeyOf(notification);
    const twin = this.byRepeat.get(key);
    const isThere = twin && (twin.owed.size > 0 || (twin.shown !== undefined && !twin.isStale));
    return isThere && twin.repeatKey === key && now - twin.changedAt <= REPEAT_MS ? twin : undefined;
  }
}
