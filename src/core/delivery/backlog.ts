import { RelayError } from '../../util/errors.js';
import { MIB } from '../../util/units.js';
import { LIMITS } from '../notification/limits.js';
import { contentWeight, type Content, type Notification } from '../notification/notification.js';
import { isFleeting, type Entry } from './entry.js';

export interface SpooledEntry {
  readonly notification: Notification;
  /** The ntfy channels that still owe a copy. */
  readonly phones: readonly string[];
  readonly onHold: boolean;
  readonly ended: boolean;
}

/** Durable storage. A write has reached the kernel when it returns; a failure is the spool's to report. */
export interface Spool {
  /** Of everything saved. */
  readonly bytes: number;
  save(entry: SpooledEntry): void;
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

  /** In the order of their arrival. */
  entries(): Entry[] {
    return [...this.accounts.keys()].sort((a, b) => a.notification.receivedAt - b.notification.receivedAt);
  }

  /** Throws if one more notification would pass `share` of a limit. */
  checkRoom(content: Content, needsSpool: boolean, replaced: Entry | undefined, share: number): void {
    const check = (used: number, limit: number, unit: number, what: string): void => {
      if (used <= limit * share) return;
      const most = `${(limit * share) / unit} ${what}`;
      throw new RelayError('limit', `Too many notifications are waiting for delivery; the limit is ${most}`);
    };
    const old = replaced && this.accounts.get(replaced);
    const weight = contentWeight(content);
    check(this.weight - (old?.weight ?? 0) + weight, LIMITS.backlogBytes, MIB, 'MiB in memory');
    if (!needsSpool) return;
    if (!old) check(this.accounts.size + 1, LIMITS.spoolEntries, 1, 'in the spool');
    // Capped, since pixel data is scaled down before it is stored.
    const growth = Math.min(weight - (old?.saved === undefined ? 0 : old.weight), LIMITS.messageBytes);
    if (growth > 0) check(this.spool.bytes + growth, LIMITS.spoolBytes, MIB, 'MiB in the spool');
  }

  /** @param save whether an owed entry belongs in the spool */
  update(entry: Entry, save = entry.atRisk): void {
    if (!entry.owed) return this.remove(entry);
    const { notification, onHold, ended } = entry;
    const old = this.accounts.get(entry)?.saved;
    let saved: string | undefined;
    // Once saved it stays so until it is delivered: a retry must not open a gap.
    if ((save || old !== undefined) && !isFleeting(notification)) {
      const phones = entry.queuedPhones().map(({ name }) => name);
      saved = [notification.revision, onHold, ended, ...phones].join();
      if (saved !== old) this.spool.save({ notification, phones, onHold, ended });
    }
    const noted = saved === undefined && !isFleeting(notification) ? notification.revision : undefined;
    if (noted !== undefined && noted !== this.accounts.get(entry)?.noted) this.journal.note(notification);
    this.book(entry, { weight: contentWeight(notification), saved, noted });
  }

  /** Takes over an entry that is in the spool from an earlier run. */
  adopt(entry: Entry): void {
    this.book(entry, { weight: contentWeight(entry.notification), saved: '' });
  }

  remove(entry: Entry): void {
    this.book(entry, undefined);
  }

  isSaved(entry: Entry): boolean {
    return this.accounts.get(entry)?.saved !== undefined;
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
