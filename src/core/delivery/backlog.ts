import { RelayError } from '../../util/errors.js';
import { MIB } from '../../util/units.js';
import { isFleeting } from '../notification/kinds.js';
import { LIMITS } from '../notification/limits.js';
import { contentWeight, type Content, type Notification } from '../notification/notification.js';
import { isChannel, type Plan } from '../routing/router.js';
import { isOwed, type Alive } from './delivery.js';
import type { Entry } from './ledger.js';
import { idShelfOf, toStored, toStoredId, type Shelf, type StoredDelivery } from './stored.js';

/** A write has reached the kernel when it returns; a failure is the store's to report. */
export interface Store {
  save(stored: StoredDelivery): void;
  remove(id: number): void;
}

/** See `Shelf`. */
export interface Stores {
  readonly spool: Store & { readonly bytes: number };
  readonly questions: Store;
  readonly journal: Store;
}

interface Account {
  readonly shelf: Shelf;
  readonly isOwed: boolean;
  readonly weight: number;
  /** These two tell whether what is stored is still current. */
  readonly notification?: Notification;
  readonly version?: string;
}

/** What a record takes besides its content. */
const RECORD_BYTES = 512;

/** Keeps the stores in step with the deliveries, and enforces the limits on them and on what is owed. */
export class Backlog {
  private readonly accounts = new Map<Entry, Account>();
  private readonly owed = { count: 0, weight: 0 };
  private readonly counts: Record<Shelf, number> = { spool: 0, questions: 0, journal: 0, id: 0, none: 0 };
  /** Of those that are stored though nothing is owed. */
  private readonly keptBytes = { ...this.counts };

  constructor(private readonly stores: Stores) {}

  /** How many are owed. */
  get size(): number {
    return this.owed.count;
  }

  /** How many are in the spool. */
  get queued(): number {
    return this.counts.spool;
  }

  /** Throws if there is no room. @returns how long the reply should be delayed */
  admit(notification: Notification, { targets }: Plan, entry: Entry): number {
    const busiest = targets.filter(isChannel).reduce((most, { waiting }) => Math.max(most, waiting), 0);
    const share = notification.source.kind === 'gateway' ? LIMITS.gatewayShare : 1;
    const [slowAbove, limit] = [LIMITS.waitingBeforeDelay * share, LIMITS.waiting * share];
    const account = this.accounts.get(entry);
    const old = account?.isOwed ? account : undefined;
    if (busiest >= limit && !old) {
      throw new RelayError('limit', `A channel has fallen behind; the limit is ${limit} waiting`);
    }
    const direct =
      targets.length > 0 && targets.every((t) => (isChannel(t) ? !t.can.leaveMachine : t !== 'hold'));
    this.checkRoom(notification, !direct && !isFleeting(notification), old, share);
    const excess = (busiest - slowAbove) / (limit - slowAbove);
    return Math.ceil(Math.min(1, Math.max(0, excess)) * LIMITS.replyDelayMs);
  }

  update(entry: Entry, wanted: Shelf): void {
    const { delivery } = entry;
    const old = this.accounts.get(entry);
    if (old) this.tally(old, -1);
    const account = delivery.state === 'none' ? undefined : this.shelve(delivery, wanted, old);
    if (account) this.tally(account, 1);
    if (account) this.accounts.set(entry, account);
    else this.accounts.delete(entry);
    // Only now, so that a crash in between leaves it in two places and not in none.
    const left = this.storeOf(old?.shelf);
    if (left !== this.storeOf(account?.shelf)) left?.remove(entry.id);
  }

  /** Takes over an entry that an earlier run has left on this shelf. */
  adopt(entry: Entry, shelf: Shelf): void {
    const account = { shelf, isOwed: false, weight: 0 };
    this.accounts.set(entry, account);
    this.tally(account, 1);
  }

  private shelve(delivery: Alive, wanted: Shelf, old: Account | undefined): Account {
    const { notification } = delivery;
    const weight = old?.notification === notification ? old.weight : contentWeight(notification);
    const owed = isOwed(delivery);
    const shelf = this.choose(delivery, wanted, old?.shelf === 'spool' && owed, owed ? undefined : weight);
    const isWhole = shelf !== 'id' && shelf !== 'none';
    const stored = isWhole ? toStored(delivery) : undefined;
    const version =
      stored && [stored.onHold, stored.ended, stored.phones, JSON.stringify(stored.progress)].join();
    const isCurrent =
      shelf === old?.shelf && version === old.version && (!isWhole || notification === old.notification);
    if (!isCurrent) this.storeOf(shelf)?.save(stored ?? toStoredId(delivery));
    return { shelf, isOwed: owed, weight, notification, version };
  }

  /** @param keptWeight undefined for one that is owed, which has been admitted under other limits */
  private choose(delivery: Alive, wanted: Shelf, isSpooled: boolean, keptWeight: number | undefined): Shelf {
    if (wanted !== 'questions' && wanted !== 'journal') return wanted;
    // Once saved it stays so until it is delivered: a retry must not open a gap.
    if (isSpooled) return 'spool';
    const limit = wanted === 'questions' ? LIMITS.questionBytes : LIMITS.unseenBytes;
    return keptWeight === undefined || this.keptBytes[wanted] + keptWeight <= limit
      ? wanted
      : idShelfOf(delivery);
  }

  private storeOf(shelf: Shelf = 'none'): Store | undefined {
    return shelf === 'none' ? undefined : this.stores[shelf === 'id' ? 'journal' : shelf];
  }

  private tally({ shelf, isOwed, weight }: Account, sign: 1 | -1): void {
    this.counts[shelf] += sign;
    if (!isOwed) return void (this.keptBytes[shelf] += sign * (weight + RECORD_BYTES));
    this.owed.count += sign;
    this.owed.weight += sign * weight;
  }

  /** Throws if one more notification would pass `share` of a limit. */
  private checkRoom(content: Content, needsSpool: boolean, old: Account | undefined, share: number): void {
    const check = (used: number, limit: number, unit: number, what: string): void => {
      if (used <= limit * share) return;
      const most = `${(limit * share) / unit} ${what}`;
      throw new RelayError('limit', `Too many notifications are waiting for delivery; the limit is ${most}`);
    };
    const weight = contentWeight(content);
    check(this.owed.weight - (old?.weight ?? 0) + weight, LIMITS.backlogBytes, MIB, 'MiB in memory');
    if (!needsSpool) return;
    if (!old) check(this.owed.count + 1, LIMITS.spoolEntries, 1, 'in the spool');
    // Capped, since pixel data is scaled down before it is stored.
    const growth = Math.min(weight - (old?.shelf === 'spool' ? old.weight : 0), LIMITS.messageBytes);
    if (growth > 0) check(this.stores.spool.bytes + growth, LIMITS.spoolBytes, MIB, 'MiB in the spool');
  }
}
