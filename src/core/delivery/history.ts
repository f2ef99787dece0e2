import { Listeners } from '../../util/listeners.js';
import { excerpt } from '../../util/text.js';
import { appOf, urgencyOf, type Urgency } from '../notification/hints.js';
import { LIMITS } from '../notification/limits.js';
import type { Notification } from '../notification/notification.js';
import { senderOf } from '../notification/senders.js';
import { targetName, type Plan } from '../routing/router.js';
import type { StepKind } from './events.js';
import type { Entry } from './ledger.js';
import { Shares } from './shares.js';

export interface HistoryRecord {
  readonly id: number;
  readonly time: number;
  readonly app: string;
  readonly summary: string;
  readonly body: string;
  readonly urgency: Urgency;
  readonly origin: string;
  /** The route that took it last, or 0. */
  route: number;
  /** Why that route: the verdict on each one up to it. */
  verdicts: readonly string[];
  /** The channels that delivered it. */
  readonly delivered: string[];
  readonly steps: string[];
  /** Empty while it is open. */
  outcome: string;
}

const MAX_STEPS = 24;

/** Where recent notifications went, why, and how they ended. In memory only. */
export class History {
  readonly steps = new Listeners<[record: HistoryRecord, kind: StepKind, step: string]>();
  private readonly records = new Map<number, HistoryRecord>();
  private readonly shares = new Shares<number>(LIMITS.history);
  // An entry that stays open for long still has a record to report on after it has left the list.
  private readonly ofEntry = new WeakMap<Entry, HistoryRecord>();

  list(): HistoryRecord[] {
    return [...this.records.values()];
  }

  /** A replacement takes the place of its predecessor, so that one progress bar cannot flush the list. */
  begin(entry: Entry, notification: Notification): void {
    const { id } = entry;
    const record: HistoryRecord = {
      id,
      time: notification.receivedAt,
      app: excerpt(appOf(notification), 100),
      summary: excerpt(notification.summary, 300),
      body: excerpt(notification.body, 500),
      urgency: urgencyOf(notification),
      origin: notification.source.origin ?? '',
      route: 0,
      verdicts: [],
      delivered: [],
      steps: [],
      outcome: '',
    };
    this.forget(id);
    this.records.set(id, record);
    this.shares.add(id, senderOf(notification.source));
    const surplus = this.shares.surplus();
    if (surplus !== undefined) this.forget(surplus);
    this.ofEntry.set(entry, record);
  }

  routed(entry: Entry, { source }: Notification, { route, targets, verdicts }: Plan): void {
    // The relay's own notices take none of the user's routes.
    const isNotice = source.kind === 'relay';
    const record = this.ofEntry.get(entry);
    if (record && !isNotice) Object.assign(record, { route: route ?? 0, verdicts });
    const why = isNotice ? 'a notice' : `route ${route}`;
    const step = route ? `${targets.map(targetName).join(', ')} (${why})` : 'no route takes it now';
    this.note(entry, 'routed', step);
  }

  delivered(entry: Entry, channel: string): void {
    const delivered = this.ofEntry.get(entry)?.delivered;
    if (delivered?.includes(channel) === false) delivered.push(channel);
    this.note(entry, 'delivered', `delivered to ${channel}`);
  }

  note(entry: Entry, kind: StepKind, step: string): void {
    const record = this.ofEntry.get(entry);
    if (!record || record.steps.at(-1) === step) return;
    if (record.steps.push(step) > MAX_STEPS) record.steps.splice(1, 1);
    if (kind === 'ended') record.outcome = step;
    this.steps.emit(record, kind, step);
  }

  private forget(id: number): void {
    if (this.records.delete(id)) this.shares.delete(id);
  }
}
