import { SECOND } from '../../util/units.js';
import type { Verdict } from './carrier.js';

const TRIES = 3;
const AGAIN_MS = 20 * SECOND;

/** The entries that are to be taken off the phone. One that fails is soon given up, and holds up nothing. */
export class Clears {
  private readonly wanted = new Map<string, { at: number; tries: number }>();

  get nextAt(): number {
    return [...this.wanted.values()].reduce((first, { at }) => Math.min(first, at), Infinity);
  }

  add(entryId: string, at: number): void {
    this.wanted.set(entryId, { at, tries: 0 });
  }

  cancel(entryId: string): void {
    this.wanted.delete(entryId);
  }

  cancelAll(): void {
    this.wanted.clear();
  }

  due(now: number): string | undefined {
    return [...this.wanted].find(([, { at }]) => at <= now)?.[0];
  }

  record(entryId: string, verdict: Verdict, now: number): void {
    const clear = this.wanted.get(entryId);
    if (!clear) return;
    clear.at = now + (verdict.is === 'throttled' ? 0 : AGAIN_MS);
    if (verdict.is === 'accepted' || verdict.is === 'rejected' || ++clear.tries >= TRIES)
      this.cancel(entryId);
  }
}
