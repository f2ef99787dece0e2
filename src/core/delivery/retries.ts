import { Backoff } from '../../util/backoff.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { MINUTE, SECOND } from '../../util/units.js';

/** Runs a job again for as long as that is asked for, with growing pauses. */
export class Retries {
  private readonly delays = new Backoff(2 * SECOND, MINUTE);
  private cancel: Cancel | undefined;
  private lastAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly job: () => void,
  ) {}

  ask(): void {
    if (this.cancel) return;
    // A failure takes some seconds to show. After a longer calm, this is new trouble.
    if (this.clock.elapsed() - this.lastAt > 10 * SECOND) this.delays.reset();
    this.cancel = this.clock.after(this.delays.next(), () => {
      this.cancel = undefined;
      this.lastAt = this.clock.elapsed();
      this.job();
    });
  }

  stop(): void {
    this.cancel?.();
  }
}
