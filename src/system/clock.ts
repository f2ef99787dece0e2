import { uptime } from 'node:os';
import type { Clock } from '../util/clock.js';
import { SECOND } from '../util/units.js';

let wallAheadMs = Date.now() - performance.now();
const bootAheadMs = uptime() * SECOND - performance.now();
let sleptMs = 0;

/** Since the boot. Node's monotonic clock stands still during sleep. The uptime does not, but is slow to read, and coarse. */
function elapsed(): number {
  const awakeMs = performance.now();
  const aheadMs = Date.now() - awakeMs;
  if (Math.abs(aheadMs - wallAheadMs) > SECOND) {
    wallAheadMs = aheadMs;
    sleptMs = Math.max(sleptMs, uptime() * SECOND - awakeMs - bootAheadMs);
  }
  return bootAheadMs + awakeMs + sleptMs;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed,
  after(delayMs, run) {
    const timer = setTimeout(run, delayMs);
    return () => clearTimeout(timer);
  },
};

/** The promise's value, or undefined if it takes longer than `ms`. */
export async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, ms, undefined)));
  try {
    return await Promise.race([promise, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** @returns whether the condition came to hold within `ms` */
export async function until(ms: number, condition: () => boolean | Promise<boolean>): Promise<boolean> {
  const deadline = performance.now() + ms;
  while (!(await condition())) {
    if (performance.now() > deadline) return false;
    await new Promise((resolve) => setTimeout(resolve, 15));
  }
  return true;
}
