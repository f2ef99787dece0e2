import { SECOND } from '../util/units.js';

const BURST = { count: 100, withinMs: 10 * SECOND };

/**
 * V8's optimising compiler takes 5 MiB from its first use on, and only a burst gains from it. So it stays off until one comes.
 * @returns a function to call for each notification
 */
export function optimiseOnDemand(): () => void {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  let [count, since, isOn] = [0, 0, false];
  setFlagsFromString('--no-opt');
  return () => {
    if (isOn) return;
    const now = performance.now();
    if (now - since > BURST.withinMs) [count, since] = [0, now];
    isOn = ++count >= BURST.count;
    if (isOn) setFlagsFromString('--opt');
  };
}
