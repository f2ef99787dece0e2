import { simulate } from './simulate.js';
import { liveThrough, workingDay } from './world.js';

const SEED = Number(process.env.SEED ?? 1);

test('simulated homes break no rule, whatever their users, apps and faults do', () => {
  const { tally, failure } = simulate(5000, SEED);
  if (failure) throw new Error(failure);
  for (const name of ['faults', 'seen', 'phoned', 'listed', 'answered'])
    expect(tally[name]).toBeGreaterThan(100);
  expect(tally.pauses).toBeGreaterThan(tally.homes);
});

test('a working day at an occupied desk gives no buzz, and neither does locking at its end', () => {
  const { tally, violations } = workingDay(SEED, 200);
  expect([tally.accepted, tally.buzzes, violations]).toEqual([200, 0, []]);
});

test('a seed decides everything', () => {
  const [first, second, other] = [SEED, SEED, SEED + 1].map((seed) => {
    const log = [];
    liveThrough(seed, 50, log);
    return log;
  });
  expect(second).toEqual(first);
  expect(other).not.toEqual(first);
});
