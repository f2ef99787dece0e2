import { LIMITS } from '../notification/limits.js';
import { senderOf } from '../notification/senders.js';
import { isOpen, isOpenQuestion, isOwed, type Delivery } from './delivery.js';
import { Shares } from './shares.js';

/** Ids that have never been handed out, in this run or another. */
export interface IdSupply {
  next(): number;
}

/** The place of one id in the ledger. Only the runner writes to it. */
export interface Entry {
  readonly id: number;
  readonly uid: string;
  delivery: Delivery;
  /** The notification holds its pictures, so that it can leave the machine or outlive its sender's files. */
  isPacked: boolean;
}

function canExpire({ delivery }: Entry): boolean {
  return delivery.state !== 'none' && isOpen(delivery) && !isOwed(delivery);
}

/** The open entries, by id and by global id, oldest first. */
export class Ledger {
  /** Those that wait for an answer, and how often one has come or gone. */
  readonly questions = new Set<Entry>();
  questionChanges = 0;
  private readonly byId = new Map<number, Entry>();
  private readonly byUid = new Map<string, Entry>();
  /** Those that are only a text to follow. Apart, so that a flood of others cannot push out a lasting one. */
  private readonly texts = {
    lasting: new Shares<Entry>(LIMITS.remembered),
    others: new Shares<Entry>(LIMITS.remembered),
  };
  private readonly live = new Shares<Entry>(LIMITS.openNotifications);
  private lastRevision = 0;

  /** @param runTag makes global ids unique to this machine and run */
  constructor(
    private readonly runTag: string,
    private readonly ids: IdSupply,
  ) {}

  /** How many are open or owed. */
  get size(): number {
    return this.live.size;
  }

  get(id: number): Entry | undefined {
    return this.byId.get(id);
  }

  find(uid: string): Entry | undefined {
    return this.byUid.get(uid);
  }

  entries(): IterableIterator<Entry> {
    return this.byId.values();
  }

  /** While too many are open or remembered: one that has been delivered, which the caller must then evict. */
  surplus(): Entry | undefined {
    const { lasting, others } = this.texts;
    return others.surplus() ?? lasting.surplus() ?? this.live.surplus(canExpire);
  }

  freshId(): number {
    let id: number;
    do id = this.ids.next();
    while (this.byId.has(id));
    return id;
  }

  /** The same whenever this id is used, so that a phone merges even updates that come minutes apart. */
  uidOf(id: number): string {
    return `${this.runTag}-${id}`;
  }

  /** Based on the time, so that it keeps rising across restarts. */
  nextRevision(now: number, after = 0): number {
    this.lastRevision = Math.max(this.lastRevision + 1, after + 1, now);
    return this.lastRevision;
  }

  add(entry: Entry): void {
    this.byId.set(entry.id, entry);
    this.byUid.set(entry.uid, entry);
  }

  /** To be called after each step. */
  file(entry: Entry): void {
    const { delivery } = entry;
    const { lasting, others } = this.texts;
    if (isOpenQuestion(delivery) !== this.questions.has(entry)) {
      if (!this.questions.delete(entry)) this.questions.add(entry);
      this.questionChanges++;
    }
    const isText = delivery.state === 'ended' && !isOwed(delivery);
    const place = !isText
      ? this.live
      : delivery.kind === 'lasting' || delivery.kind === 'question'
        ? lasting
        : others;
    for (const shares of [this.live, lasting, others]) {
      if (shares === place && delivery.state !== 'none')
        shares.add(entry, senderOf(delivery.notification.source));
      else shares.delete(entry);
    }
    if (delivery.state !== 'none' || this.byId.get(entry.id) !== entry) return;
    this.byId.delete(entry.id);
    this.byUid.delete(entry.uid);
  }
}
