import { join } from 'node:path';
import type { IdSupply } from '../core/delivery/ledger.js';
import { NewerFormatError, readVersioned, writeVersioned } from './files.js';

const FORMAT = 1;
/** Above the ids that scripts make up, and those that daemons count from 1. */
export const FIRST_ID = 2 ** 30;
/** notify-send prints and parses ids as signed integers. */
const END = 2 ** 31;
/** One write serves this many ids, and a restart skips what is left of them. */
const BLOCK = 4096;

/** Hands out each id once, across restarts too: an app may still hold an old one, and close or replace it. */
export class IdBlocks implements IdSupply {
  private readonly path: string;
  private nextId = 0;
  private blockEnd = 0;

  /** @param runtimeDir lasts as long as the apps do that know the ids */
  constructor(runtimeDir: string) {
    this.path = join(runtimeDir, 'ids.json');
  }

  next(): number {
    if (this.nextId === this.blockEnd) this.reserve();
    return this.nextId++;
  }

  private reserve(): void {
    let stored: unknown;
    try {
      stored = readVersioned(this.path, FORMAT)?.next;
    } catch (error) {
      if (error instanceof NewerFormatError) return this.take(randomId());
    }
    const isUsable = Number.isInteger(stored) && (stored as number) >= FIRST_ID && (stored as number) <= END;
    this.take(isUsable ? (stored as number) : randomId());
    try {
      writeVersioned(this.path, FORMAT, { next: this.blockEnd }, false);
    } catch {
      // The next run would take the same block. Chance then has to keep the two apart.
      this.take(randomId());
    }
  }

  private take(start: number): void {
    this.nextId = start + BLOCK > END ? FIRST_ID : start;
    this.blockEnd = this.nextId + BLOCK;
  }
}

export function randomId(): number {
  return FIRST_ID + Math.floor(Math.random() * (END - FIRST_ID));
}
