import { sentAt, type Notification } from '../../core/notification/notification.js';
import type { CopyEvent, Parting, Report } from '../../core/routing/channel.js';
import type { Clock } from '../../util/clock.js';
import { SECOND } from '../../util/units.js';
import type { Due } from './batch.js';
import type { Carrier } from './carrier.js';
import { Clears } from './clears.js';
import { Entries, SUCCESSION_MS } from './entries.js';
import type { Entry } from './entry.js';
import { LATE_MS } from './message.js';

/** One identical notification this soon after a message may be its echo, and is not worth a count by itself. */
const ECHO_MS = 2 * SECOND;

/** What an outbox has yet to send or clear, and whom to tell when it has. */
export class Queue {
  readonly entries = new Entries();
  readonly clears = new Clears();
  /** In the order of their arrival. */
  readonly waiting = new Set<Entry>();
  private readonly reports = new Map<string, Report>();

  constructor(
    private readonly carrier: Carrier,
    private readonly clock: Clock,
  ) {}

  isOpen(uid: string): boolean {
    return this.reports.has(uid);
  }

  report(uid: string, event: CopyEvent): void {
    this.reports.get(uid)?.(event);
  }

  reportAll(entry: Entry, event: CopyEvent): void {
    for (const uid of [...entry.owed.keys()]) this.report(uid, event);
  }

  /** @returns its entry, unless it is a repeat of what the phone has, and so counts as delivered */
  add(notification: Notification, report: Report, isLeftBehind: boolean): Entry | undefined {
    const { uid, revision } = notification;
    const now = this.clock.elapsed();
    const before = this.entries.of(uid);
    const { entry, isRepeat } = this.entries.place(notification, now);
    if (before && before !== entry) this.strike(before, uid);
    this.reports.set(uid, report);
    this.clears.cancel(entry.id);

    const canAnswer = this.carrier.canAnswer?.(notification);
    if (isRepeat && entry.shown !== undefined && entry.owed.size === 0 && !canAnswer) {
      const mayBeEcho = entry.count === 2 && now - (entry.sentAt ?? 0) < ECHO_MS;
      entry.repeat = this.carrier.updates && !mayBeEcho ? notification : undefined;
      if (entry.repeat) this.waiting.add(entry);
      else this.waiting.delete(entry);
      report({ type: 'delivered', revision });
      return undefined;
    }
    entry.owed.delete(uid);
    entry.owed.set(uid, notification);
    const isLate = this.clock.now() - sentAt(notification) > LATE_MS;
    if (entry.company !== 'held') entry.company = isLeftBehind || isLate ? 'left' : 'none';
    this.waiting.add(entry);
    return entry;
  }

  resume(uid: string, report: Report, mayHaveArrived: boolean): void {
    this.reports.set(uid, report);
    if (mayHaveArrived) this.entries.restore(uid, this.clock.elapsed());
  }

  /** Leaves its entry on the phone, and reports no more on it. */
  release(uid: string): Report | undefined {
    const [report, entry] = [this.reports.get(uid), this.entries.of(uid)];
    this.reports.delete(uid);
    this.entries.release(uid);
    this.carrier.release?.(uid);
    if (entry) this.strike(entry, uid);
    return report;
  }

  withdraw(uid: string, parting: Parting | undefined): void {
    const entry = this.entries.of(uid);
    const isLatest = entry?.latestUid === uid;
    this.release(uid);
    if (!entry) return;
    if (parting === 'closed') this.entries.noteClosed(uid, this.clock.elapsed());
    entry.isStale ||= entry.shown === uid || (isLatest && parting === 'closed');
    this.clearIfStale(entry);
  }

  /** @param isAlone it had a message of its own, which later ones can replace */
  settle(
    { entry, notification, count }: Due,
    members: readonly Notification[],
    isAlone: boolean,
    buttons: boolean,
  ): void {
    const wasWithdrawn = members.length > 0 && !members.some(({ uid }) => this.isOpen(uid));
    if (isAlone) entry.noteSent(notification.uid, this.clock.elapsed());
    entry.noteArrival();
    for (const member of members) if (entry.owed.get(member.uid) === member) entry.owed.delete(member.uid);
    // Repeats that came meanwhile have not been counted on the phone.
    if (entry.count === count) entry.repeat = undefined;
    if (!entry.current) this.waiting.delete(entry);
    entry.isStale ||= isAlone && wasWithdrawn;
    this.clearIfStale(entry);
    for (const { uid, revision } of members)
      this.report(uid, { type: 'delivered', revision, buttons: buttons && uid === notification.uid });
  }

  dropRepeat(entry: Entry): void {
    entry.repeat = undefined;
    if (!entry.current) this.waiting.delete(entry);
  }

  private strike(entry: Entry, uid: string): void {
    if (entry.owed.delete(uid) && entry.count > 1) entry.count--;
    if (!entry.current) this.waiting.delete(entry);
  }

  private clearIfStale(entry: Entry): void {
    if (!entry.isStale || entry.owed.size > 0 || entry.shown === undefined) return;
    this.dropRepeat(entry);
    this.clears.add(entry.id, this.clock.elapsed() + (entry.successorKey ? SUCCESSION_MS : 0));
  }
}
