import { systemClock } from '../system/clock.js';

/** The time of the last input, for a source that hears when input pauses and when it goes on. */
export class LastInput {
  private at: number | 'going on' | undefined;

  constructor(private readonly changed: () => void) {}

  /** Undefined while nothing is known. */
  get idleMs(): number | undefined {
    if (this.at === undefined) return undefined;
    return this.at === 'going on' ? 0 : systemClock.elapsed() - this.at;
  }

  goesOn(): void {
    this.note('going on');
  }

  was(agoMs: number): void {
    this.note(systemClock.elapsed() - agoMs);
  }

  forget(): void {
    this.note(undefined);
  }

  private note(at: LastInput['at']): void {
    if (at === this.at) return;
    // After a sleep, no timer has yet told that the user was gone.
    if (typeof this.at === 'number') this.changed();
    this.at = at;
    this.changed();
  }
}
