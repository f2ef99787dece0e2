import { assess } from '../../src/presence/presence.js';

const MINUTE = 60_000;

test.each([
  ['a film postpones idleness', 119, 0, undefined, 1],
  ['for two hours after the last input at most', 120, 0, 'idle', Infinity],
  ['its end is given as long as a pause in typing', 90, 4, undefined, 1],
  ['and no longer', 90, 5, 'idle', Infinity],
])('%s', (_, idleMinutes, inhibitedAgoMinutes, activity, holdsForMinutes) => {
  const readings = [
    { by: 'input', idleMs: idleMinutes * MINUTE },
    { by: 'film', inhibitedAgoMs: inhibitedAgoMinutes * MINUTE },
  ];
  expect(assess(readings, 'auto', 0, 5 * MINUTE)).toMatchObject({
    activity,
    holdsForMs: holdsForMinutes * MINUTE,
  });
});

test('a film does not keep a locked or sleeping machine in use', () => {
  const film = { by: 'film', idleMs: 10 * MINUTE, inhibitedAgoMs: 0 };
  const assessed = assess([film, { by: 'logind', locked: true, asleep: true }], 'auto', 0, 5 * MINUTE);
  expect(assessed).toMatchObject({ locked: true, activity: 'idle' });
});
