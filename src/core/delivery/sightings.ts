import type { Cancel, Clock } from '../../util/clock.js';
import { SECOND } from '../../util/units.js';

/** Input sooner than this after a popup was not meant for it. */
const READ_MS = SECOND;
/** Where no source knows of input, this long on an unlocked screen has to do. */
const PRESUMED_SEEN_MS = 5 * SECOND;
/** So that a burst costs few timers. */
const COARSE_MS = 0.25 * SECOND;

export interface Attention {
  /** Runs `run` at the next input on this machine. */
  onNextInput(run: () => void): Cancel;
  /** Finds out now what would otherwise be noticed late, such as a locker that has just started. */
  refresh(): void;
}

/** The popups that this desktop has drawn before its user, until they count as seen. */
export class Sightings<Key> {
  /** Oldest first. */
  private readonly drawn = new Map<Key, { readonly at: number; readonly seen: () => void }>();
  private seesInput = false;
  private cancel: Cancel | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly attention: Attention,
  ) {}

  add(key: Key, seen: () => void): void {
    this.drawn.delete(key);
    this.drawn.set(key, { at: this.clock.elapsed(), seen });
    if (!this.cancel) this.wait();
  }

  remove(key: Key): void {
    this.drawn.delete(key);
  }

  /** The user has left. Their next input says nothing of what was there before. */
  clear(): void {
    this.drawn.clear();
    this.wait();
  }

  reload(seesInput: boolean): void {
    if (seesInput === this.seesInput) return;
    this.seesInput = seesInput;
    this.wait();
  }

  private wait(): void {
    this.cancel?.();
    this.cancel = undefined;
    const [oldest] = this.drawn.values();
    if (!oldest) return;
    const dueInMs = oldest.at + (this.seesInput ? READ_MS : PRESUMED_SEEN_MS) - this.clock.elapsed();
    if (!this.seesInput)
      this.cancel = this.clock.after(Math.max(dueInMs, COARSE_MS), () => this.credit(PRESUMED_SEEN_MS));
    else if (dueInMs > 0) this.cancel = this.clock.after(dueInMs, () => this.wait());
    else this.cancel = this.attention.onNextInput(() => this.credit(READ_MS));
  }

  private credit(leastMs: number): void {
    const latest = this.clock.elapsed() - leastMs;
    // The input may have been a password, typed into a lock screen.
    if (this.drawn.size > 0) this.attention.refresh();
    for (const [key, { at, seen }] of this.drawn) {
      if (at > latest) break;
      this.drawn.delete(key);
      seen();
    }
    this.wait();
  }
}
