import type { Store } from '../core/delivery/backlog.js';
import type { StoredDelivery } from '../core/delivery/stored.js';
import type { Cancel, Clock } from '../util/clock.js';
import { SECOND } from '../util/units.js';

export const RETRY_MS = 3 * SECOND;

/** Each returns whether it has worked. */
export interface Disk {
  write(stored: StoredDelivery): boolean;
  erase(id: number): boolean;
  /** Nothing is owed to it any more. */
  settled(): void;
}

/** A store whose disk may be full, or another relay's. What fails is owed until it works, and kept in memory meanwhile. */
export class OwingStore implements Store {
  /** Undefined for one that is to be erased. */
  private readonly owed = new Map<number, StoredDelivery | undefined>();
  private cancelRetry: Cancel | undefined;

  /** @param refuge outlives the relay, though not the machine's next start */
  constructor(
    private readonly disk: Disk,
    private readonly refuge: Store,
    private readonly clock: Clock,
  ) {}

  save(stored: StoredDelivery): void {
    const { id } = stored.notification;
    if (this.disk.write(stored)) return this.settle(id);
    this.refuge.save(stored);
    this.owe(id, stored);
  }

  remove(id: number): void {
    if (this.disk.erase(id)) return this.settle(id);
    this.refuge.remove(id);
    this.owe(id, undefined);
  }

  retry(): void {
    this.cancelRetry?.();
    this.cancelRetry = undefined;
    // Erasing makes room, and a disk that refuses one write is not asked for thousands.
    for (const [id, stored] of this.owed) if (!stored && this.disk.erase(id)) this.settle(id);
    for (const [id, stored] of this.owed) {
      if (stored && !this.disk.write(stored)) break;
      if (stored) this.settle(id);
    }
    if (this.owed.size > 0) this.retryLater();
  }

  stop(): void {
    this.retry();
    this.cancelRetry?.();
  }

  private owe(id: number, stored: StoredDelivery | undefined): void {
    this.owed.set(id, stored);
    this.retryLater();
  }

  private settle(id: number): void {
    this.refuge.remove(id);
    if (this.owed.delete(id) && this.owed.size === 0) this.disk.settled();
  }

  private retryLater(): void {
    this.cancelRetry ??= this.clock.after(RETRY_MS, () => this.retry());
  }
}
