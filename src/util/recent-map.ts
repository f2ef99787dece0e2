/** A map that forgets its least recently written keys beyond a capacity. */
export class RecentMap<K, V> extends Map<K, V> {
  // Reused while keys are being pushed out, because a new iterator would step over every deleted slot again.
  // Dropped otherwise: one that stands still keeps every table that the map has outgrown in memory.
  private oldest: Iterator<K> | undefined;

  constructor(private readonly capacity: number) {
    super();
  }

  override set(key: K, value: V): this {
    this.delete(key);
    super.set(key, value);
    this.oldest = this.size > this.capacity ? (this.oldest ?? this.keys()) : undefined;
    if (this.oldest) this.delete(this.oldest.next().value as K);
    return this;
  }
}
