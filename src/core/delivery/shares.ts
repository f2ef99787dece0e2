import { LOCAL, partyOf } from '../notification/senders.js';

/** Things that senders hold in one limited space. When it is full, whoever holds the most makes room. */
export class Shares<T> {
  /** By sender, oldest first. The usual one has a set that stays, and nothing else to keep up. */
  private readonly local = new Set<T>();
  private readonly holdings = new Map([[LOCAL, this.local]]);
  private readonly remote = new Map<T, string>();
  /** Kept while the space stays full, since a new iterator would step over every deleted slot again. */
  private cursor: { readonly of: Set<T>; readonly items: IterableIterator<T> } | undefined;

  constructor(private readonly limit: number) {}

  get size(): number {
    return this.local.size + this.remote.size;
  }

  add(item: T, sender: string): void {
    if (sender === LOCAL ? this.local.has(item) : this.remote.get(item) === sender) return;
    if (sender !== LOCAL || this.remote.size > 0) this.delete(item);
    if (sender === LOCAL) return void this.local.add(item);
    this.remote.set(item, sender);
    this.holdings.set(sender, (this.holdings.get(sender) ?? new Set<T>()).add(item));
  }

  delete(item: T): void {
    const sender = this.size === 0 || this.local.delete(item) ? undefined : this.remote.get(item);
    if (sender !== undefined) {
      const held = this.holdings.get(sender);
      this.remote.delete(item);
      if (held?.delete(item) && held.size === 0) this.holdings.delete(sender);
    }
    if (this.size < this.limit) this.cursor = undefined;
  }

  /** While there are too many: the oldest that can go, of the sender with the most. The caller must then delete it. */
  surplus(canGo: (item: T) => boolean = () => true): T | undefined {
    if (this.size <= this.limit) return undefined;
    const held = this.largest();
    const cursor = this.cursor?.of === held ? this.cursor : { of: held, items: held.values() };
    this.cursor = cursor;
    for (const item of cursor.items) {
      if (canGo(item)) return item;
      this.cursor = undefined;
    }
    return (this.cursor = undefined);
  }

  private largest(): Set<T> {
    if (this.remote.size === 0) return this.local;
    const parties = new Map<string, number>();
    for (const [sender, { size }] of this.holdings)
      parties.set(partyOf(sender), (parties.get(partyOf(sender)) ?? 0) + size);
    const weight = ([sender, { size }]: [string, Set<T>]): number =>
      (parties.get(partyOf(sender)) ?? 0) + size / (this.size + 1);
    return [...this.holdings].reduce((most, next) => (weight(next) > weight(most) ? next : most))[1];
  }
}
