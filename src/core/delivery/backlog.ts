import { RelayError } from '../../util/errors.js';
import { MIB } from '../../util/units.js';
import { isFleeting } from '../notification/kinds.js';
import { LIMITS } from '../notification/limits.js';
import { contentWeight, type Notification } from '../notification/notification.js';
import { LOCAL, senderOf } from '../notification/senders.js';
import { isChannel, type Plan } from '../routing/router.js';
import { isOwed, type Alive } from './delivery.js';
import type { Entry } from './ledger.js';
import { idShelfOf, onlyId, toStored, type Shelf, type StoredDelivery } from './stored.js';
import { Usage, type Amounts } from './usage.js';

/** A write has reached the kernel when it returns; a failure is the store's to report. */
export interface Store {
  save(stored: StoredDelivery): void;
  remove(id: number): void;
}

/** See `Shelf`. */
export interface Stores {
  readonly spool: Store & { bytesOf(id: number): number };
  readonly questions: Store;
  readonly journal: Store;
}

interface Account {
  readonly shelf: Shelf;
  readonly isOwed: boolean;
  readonly weight: number;
  readonly sender: string;
  /** In the spool, what its file takes. */
  readonly spoolBytes: number;
  /** These two tell whether what is stored is still current. */
  readonly notification?: Notification;
  readonly version?: string;
}

/** What a record takes besides its content. */
const RECORD_BYTES = 512;

/** Keeps the stores in step with the deliveries, and enforces the limits on them and on what is owed. */
export class Backlog {
  private readonly accounts = new Map<Entry, Account>();
  private readonly usage = new Usage();
  private readonly counts: Record<Shelf, number> = { spool: 0, questions: 0, journal: 0, id: 0, none: 0 };

  constructor(private readonly stores: Stores) {}

  /** How many are owed. */
  get size(): number {
    return this.usage.total.owed;
  }

  /** How many are in the spool. */
  get queued(): number {
    return this.counts.spool;
  }

  /** Throws if there is no room. @returns how long the reply should be delayed */
  admit(notification: Notification, { targets }: Plan, entry: Entry): number {
    const busiest = targets.filter(isChannel).reduce((most, { waiting }) => Math.max(most, waiting), 0);
    const sender = senderOf(notification.source);
    const account = this.accounts.get(entry);
    const old = account?.isOwed ? account : undefined;
    const own = sender === LOCAL ? 0 : Math.min(busiest, this.usage.of(sender).owed) / LIMITS.shares.sender;
    const pressure = Math.max(busiest, own);
    if (pressure >= LIMITS.waiting && !old) {
      const limit = LIMITS.waiting * (pressure > busiest ? LIMITS.shares.sender : 1);
      throw new RelayError('limit', `A channel has fallen behind; the limit is ${limit} waiting`);
    }
    const direct =
      targets.length > 0 && targets.every((t) => (isChannel(t) ? !t.can.leaveMachine : t !== 'hold'));
    this.checkRoom(notification, !direct && !isFleeting(notification), old);
    const excess = (pressure - LIMITS.waitingBeforeDelay) / (LIMITS.waiting - LIMITS.waitingBeforeDelay);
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
    const account = { shelf, isOwed: false, weight: 0, sender: LOCAL, spoolBytes: 0 };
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
      stored &&
      `${stored.onHold} ${stored.ended} ${stored.phones.join()} ${stored.progress ? JSON.stringify(stored.progress) : ''}`;
    const isCurrent =
      shelf === old?.shelf && version === old.version && (!isWhole || notification === old.notification);
    if (!isCurrent)
      this.storeOf(shelf)?.save(
        stored ?? onlyId(notification.id, notification.uid, notification.source.kind),
      );
    const spoolBytes = shelf === 'spool' ? this.stores.spool.bytesOf(notification.id) : 0;
    return {
      shelf,
      isOwed: owed,
      weight,
      sender: senderOf(notification.source),
      spoolBytes,
      notification,
      version,
    };
  }

  /** @param keptWeight undefined for one that is owed, which has been admitted under other limits */
  private choose(delivery: Alive, wanted: Shelf, isSpooled: boolean, keptWeight: number | undefined): Shelf {
    if (wanted !== 'questions' && wanted !== 'journal') return wanted;
    // Once saved it stays so until it is delivered: a retry must not open a gap.
    if (isSpooled) return 'spool';
    const limit = wanted === 'questions' ? LIMITS.questionBytes : LIMITS.unseenBytes;
    return keptWeight === undefined ||
      !this.usage.exceeded(senderOf(delivery.notification.source), wanted, keptWeight, limit)
      ? wanted
      : idShelfOf(delivery);
  }

  private storeOf(shelf: Shelf = 'none'): Store | undefined {
    return shelf === 'none' ? undefined : this.stores[shelf === 'id' ? 'journal' : shelf];
  }

  private tally({ shelf, isOwed, weight, sender, spoolBytes }: Account, sign: 1 | -1): void {
    this.counts[shelf] += sign;
    this.usage.add(sender, 'spool', sign * spoolBytes);
    if (isOwed) {
      this.usage.add(sender, 'owed', sign);
      this.usage.add(sender, 'owedBytes', sign * weight);
    } else if (shelf === 'questions' || shelf === 'journal') {
      this.usage.add(sender, shelf, sign * (weight + RECORD_BYTES));
    }
  }

  /** Throws if one more notification would pass a limit, or its sender's share of one. */
  private checkRoom(notification: Notification, needsSpool: boolean, old: Account | undefined): void {
    const sender = senderOf(notification.source);
    const check = (what: keyof Amounts, more: number, limit: number, unit: number, where: string): void => {
      const share = this.usage.exceeded(sender, what, more, limit);
      if (share === undefined) return;
      const most = `${(limit * share) / unit} ${where}`;
      throw new RelayError('limit', `Too many notifications are waiting for delivery; the limit is ${most}`);
    };
    const weight = contentWeight(notification);
    check('owedBytes', weight - (old?.weight ?? 0), LIMITS.backlogBytes, MIB, 'MiB in memory');
    if (!old && (needsSpool || sender !== LOCAL)) check('owed', 1, LIMITS.spoolEntries, 1, 'in the spool');
    // Capped, since pixel data is scaled down before it is stored.
    const growth = Math.min(weight - (old?.shelf === 'spool' ? old.weight : 0), LIMITS.messageBytes);
    if (needsSpool && growth > 0) check('spool', growth, LIMITS.spoolBytes, MIB, 'MiB in the spool');
  }
}
