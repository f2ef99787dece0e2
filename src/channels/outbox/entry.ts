import { numberHint, stackTagOf, urgencyOf } from '../../core/notification/hints.js';
import type { Notification } from '../../core/notification/notification.js';
import { senderOf } from '../../core/notification/senders.js';
import { digest } from '../../system/crypto.js';
import { MINUTE, SECOND } from '../../util/units.js';

const UPDATE_GAP_MS = { first: SECOND, longest: 30 * SECOND };
const REPEAT_GAP_MS = { first: 2 * SECOND, longest: 10 * MINUTE };
/** With no update for this long, the last one is taken to be final. */
const SETTLED_MS = 3 * SECOND;
/** Updates that are further apart are each news of their own, unless they show progress. */
const RUN_GAP_MS = 30 * SECOND;
/** Where each update buzzes, one that keeps changing is sent once after this long, and then only at its end. */
const INTERIM_MS = 5 * MINUTE;

function keyOf({ source, appName }: Notification, ...rest: string[]): string {
  return digest(JSON.stringify([senderOf(source), source.origin ?? '', appName, ...rest]));
}

const repeatKeys = new WeakMap<Notification, string>();

/** The same for an identical repeat. */
export function repeatKeyOf(notification: Notification): string {
  const key =
    repeatKeys.get(notification) ??
    keyOf(notification, notification.summary, notification.body, urgencyOf(notification));
  repeatKeys.set(notification, key);
  return key;
}

/** The same for one that its app sends after closing the last. */
export function successorKeyOf(notification: Notification): string {
  return keyOf(notification, notification.summary);
}

export function tagKeyOf(notification: Notification): string | undefined {
  const tag = stackTagOf(notification);
  return tag === undefined ? undefined : keyOf(notification, tag);
}

function isUnderway(notification: Notification): boolean {
  const { summary, body } = notification;
  const written = /(?<!\d)(\d{1,3})(?:[.,]\d{1,3})? ?%/.exec(
    `${summary.slice(0, 200)} ${body.slice(0, 500)}`,
  )?.[1];
  return (numberHint(notification, 'value') ?? Number(written)) < 100;
}

/** One thing on the phone: a notification, with its updates and repeats. Times are by the monotonic clock. */
export class Entry {
  /** By uid, those that wait to be sent. The last stands for all. */
  readonly owed = new Map<string, Notification>();
  /** A repeat that is not owed, and goes only for the sake of the count. */
  repeat: Notification | undefined;
  count = 0;
  latestUid = '';
  repeatKey = '';
  successorKey = '';
  /** The uid whose text the phone has, or may have. */
  shown: string | undefined;
  /** That one has been taken back. */
  isStale = false;
  /** It goes with the others that the user has left behind, or that were held back. */
  company: 'none' | 'left' | 'held' = 'none';
  /** How often in a row the far end has failed on it, where it may be to blame; and whether that is too often. */
  failures = 0;
  isSuspect = false;
  changedAt = -Infinity;
  private sent: { readonly at: number; readonly gapMs: number; readonly inRun: number } | undefined;
  private onlyCountChanged = false;
  private showedProgress = false;
  private settleMs = SETTLED_MS;

  constructor(readonly id: string) {}

  get current(): Notification | undefined {
    return [...this.owed.values()].at(-1) ?? this.repeat;
  }

  get sentAt(): number | undefined {
    return this.sent?.at;
  }

  /** @param mayRepeat an identical one counts, and does not start anew */
  take(notification: Notification, now: number, mayRepeat: boolean): 'repeat' | 'change' {
    const key = repeatKeyOf(notification);
    const isRepeat = mayRepeat && key === this.repeatKey && !this.isStale;
    const sinceMs = now - this.changedAt;
    const showsProgress = isUnderway(notification);
    const isInRun = sinceMs <= (showsProgress ? 2 * INTERIM_MS : RUN_GAP_MS);
    const isComplete = !showsProgress && this.showedProgress;
    this.settleMs = isInRun && !isComplete ? Math.max(SETTLED_MS, 2.5 * sinceMs) : SETTLED_MS;
    if (!isInRun && this.sent) this.sent = { ...this.sent, inRun: 0 };
    this.onlyCountChanged = isRepeat && (this.onlyCountChanged || this.owed.size === 0);
    this.count = isRepeat ? this.count + 1 : 1;
    [this.repeatKey, this.successorKey] = [key, successorKeyOf(notification)];
    this.latestUid = notification.uid;
    [this.changedAt, this.showedProgress, this.repeat] = [now, showsProgress, undefined];
    return isRepeat ? 'repeat' : 'change';
  }

  noteSent(uid: string, now: number): void {
    const { sent } = this;
    const gaps = this.count > 1 ? REPEAT_GAP_MS : UPDATE_GAP_MS;
    const continues = sent !== undefined && (this.count > 1 || now - sent.at < sent.gapMs + SETTLED_MS);
    const gapMs = continues ? Math.min(Math.max(sent.gapMs, gaps.first) * 2, gaps.longest) : gaps.first;
    this.sent = { at: now, gapMs, inRun: (sent?.inRun ?? 0) + 1 };
    [this.shown, this.isStale] = [uid, false];
  }

  /** By itself, or in a digest. */
  noteArrival(): void {
    [this.company, this.failures, this.isSuspect] = ['none', 0, false];
  }

  /** @param isSilent an update does not buzz */
  dueAt(isSilent: boolean): number {
    const { sent, changedAt } = this;
    if (!sent) return -Infinity;
    if (this.onlyCountChanged) return sent.at + Math.max(sent.gapMs, REPEAT_GAP_MS.first);
    if (isSilent) return Math.min(sent.at + sent.gapMs, changedAt + SETTLED_MS);
    if (sent.inRun < 2) return Math.min(sent.at + INTERIM_MS, changedAt + this.settleMs);
    return changedAt + (this.showedProgress ? 2 * INTERIM_MS : this.settleMs);
  }
}
