import { orNothing } from '../util/errors.js';
import { SECOND } from '../util/units.js';

const BURST = { count: 100, withinMs: 10 * SECOND };
const SETTLED_MS = 20 * SECOND;

/**
 * V8's optimising compiler takes 5 MiB from its first use on, and only a burst gains from it. So it stays off until one comes.
 * @returns a function to call for each notification
 */
export function optimiseOnDemand(): () => void {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  let [count, since] = [0, 0];
  let settling: NodeJS.Timeout | undefined;
  setFlagsFromString('--no-opt');
  return () => {
    const now = performance.now();
    if (now - since > BURST.withinMs) [count, since] = [0, now];
    if (++count !== BURST.count) return;
    if (!settling) setFlagsFromString('--opt');
    settling = settling?.refresh() ?? setTimeout(shrinkHeap, SETTLED_MS).unref();
  };
}

/** Left to itself, V8 may keep a burst's 50 MiB for good. This stays within the process, and opens no port. */
function shrinkHeap(): void {
  orNothing(() => {
    const session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    session.post('HeapProfiler.collectGarbage', () => setImmediate(() => session.disconnect()));
  });
}
