import { faultRun } from './fault-run.js';

test('under faults, every accepted notification is delivered or withdrawn', async () => {
  const result = await faultRun(1200, Number(process.env.SEED ?? 1));
  expect(result).toMatchObject({ lost: [], givenUp: 0, stillOpen: 0, closedTwice: 0 });
  expect(result.accepted).toBeGreaterThan(600);
  expect(Object.keys(result.faults).length).toBeGreaterThan(8);
  expect(Object.keys(result.byPlace).sort()).toEqual(['a', 'b', 'c', 'phone']);
}, 240_000);
