import { RelayError } from '../../util/errors.js';
import { MIB } from '../../util/units.js';
import { isFleeting } from '../notification/kinds.js';
import { LIMITS } from '../notification/limits.js';
import { contentWeight, type Content, type Notification } from '../notification/notification.js';
import { isChannel, type Plan } from '../routing/router.js';
import { isOwed } from './delivery.js';
import type { Entry } from './ledger.js';
import { toStored, type StoredDelivery } from './stored.js';

/** Durable storage. A write has reached the kernel when it returns; a failure is the spool's to report. */
export interface Spool {
  /** Of everything saved. */
  readonly bytes: number;
  save(entry: StoredDelivery): void;
  remove(id: number): void;
}

/** Like the spool, for the moment between a sender's answer and the desktop daemon's. */
export interface Journal {
  note(notification: Notification): void;
  strike(id: number): void;
}

interface Account {
  readonly weight: number;
  /** The revision that is in the journal. */
  readonly noted?: number;
  /** Tells whether the spool's version is still current. */
  readonly saved: string | undefined;
}

/** The entries that are owed. Keeps the spool in step with them, and enforces the limits on both. */
export class Backlog {
  private readonly accounts = new Map<Entry, Account>();
  private weight = 0;
  private savedCount = 0;

  constructor(
    private readonly spool: Spool,
    private readonly journal: Journal,
  ) {}

  get size(): number {
    return this.accounts.size;
  }

  /** How many are in the spool. */
  get queued(): number {
    return this.savedCount;
  }

  entries(): Entry[] {
    return [...this.accounts.keys()];
  }

  /** Throws if there is no room. @returns how long the reply should be delayed */
  admit(notification: Notification, { targets }: Plan, entry: Entry): number {
    const busiest = targets.filter(isChannel).reduce((most, { waiting }) => Math.max(most, waiting), 0);
    const share = notification.source.kind === 'gateway' ? LIMITS.gatewayShare : 1;
    const [slowAbove, limit] = [LIMITS.waitingBeforeDelay * share, LIMITS.waiting * share];
    if (busiest >= limit && !this.accounts.has(entry)) {
      throw new RelayError('limit', `A channel has fallen behind; the limit is ${limit} waiting`);
    }
    const direct =
      targets.length > 0 && targets.every((t) => (isChannel(t) ? !t.can.leaveMachine : t !== 'hold'));
    this.checkRoom(notification, !direct && !isFleeting(notification), entry, share);
    const excess = (busiest - slowAbove) / (limit - slowAbove);
    return Math.ceil(Math.min(1, Math.max(0, excess)) * LIMITS.replyDelayMs);
  }

  /** Throws if one more notification would pass `share` of a limit. */
  private checkRoom(content: Content, needsSpool: boolean, entry: Entry, share: number): void {
    const check = (used: number, limit: number, unit: number, what: string): void => {
      if (used <= limit * share) return;
      const most = `${(limit * share) / unit} ${what}`;
      throw new RelayError('limit', `Too many notifications are waiting for delivery; the limit is ${most}`);
    };
    const old = this.accounts.get(entry);
    const weight = contentWeight(content);
    check(this.weight - (old?.weight ?? 0) + weight, LIMITS.backlogBytes, MIB, 'MiB in memory');
    if (!needsSpool) return;
    if (!old) check(this.accounts.size + 1, LIMITS.spoolEntries, 1, 'in the spool');
    // Capped, since pixel data is scaled down before it is stored.
    const growth = Math.min(weight - (old?.saved === undefined ? 0 : old.weight), LIMITS.messageBytes);
    if (growth > 0) check(this.spool.bytes + growth, LIMITS.spoolBytes, MIB, 'MiB in the spool');
  }

  /** @param durable whether an owed entry belongs in the spool */
  update(entry: Entry, durable: boolean): void {
    const { delivery } = entry;
    if (delivery.state === 'none' || !isOwed(delivery)) return this.book(entry, undefined);
    const { notification } = delivery;
    const old = this.accounts.get(entry);
    let saved: string | undefined;
    // Once saved it stays so until it is delivered: a retry must not open a gap.
    if ((durable || old?.saved !== undefined) && !isFleeting(notification)) {
      const stored = toStored(delivery);
      saved = [notification.revision, stored.onHold, stored.ended, ...stored.phones].join();
      if (saved !== old?.saved) this.spool.save(stored);
    }
    const noted = saved === undefined && !isFleeting(notification) ? notification.revision : undefined;
    if (noted !== undefined && noted !== old?.noted) this.journal.note(notification);
    this.book(entry, { weight: contentWeight(notification), saved, noted });
  }

  /** Takes over an entry that is in the spool from an earlier run. */
  adopt(entry: Entry): void {
    this.book(entry, { weight: 0, saved: '' });
  }

  private book(entry: Entry, account: Account | undefined): void {
    const old = this.accounts.get(entry);
    if (account) this.accounts.set(entry, account);
    else this.accounts.delete(entry);
    this.weight += (account?.weight ?? 0) - (old?.weight ?? 0);
    this.savedCount += Number(account?.saved !== undefined) - Number(old?.saved !== undefined);
    if (old?.saved !== undefined && account?.saved === undefined) this.spool.remove(entry.id);
    if (old?.noted !== undefined && account?.noted === undefined) this.journal.strike(entry.id);
  }
}
