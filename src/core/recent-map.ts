/** A map that forgets its least recently written keys beyond a capacity. */
export class RecentMap<K, V> extends Map<K, V> {
  // Reused, because a new iterator would have to step over every deleted slot again.
  private readonly oldest = this.keys();

  constructor(private readonly capacity: number) {
    super();
  }

  override set(key: K, value: V): this {
    this.delete(key);
    super.set(key, value);
    if (this.size > this.capacity) this.delete(this.oldest.next().value as K);
    return this;
  }
}
