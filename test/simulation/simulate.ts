import { liveThrough } from './world.js';

export const PER_HOME = 200;

/** What led to a violation: the user's moves, the faults, and each step of that notification. */
function story(seed, { number, rule, at }) {
  const log = [];
  liveThrough(seed, PER_HOME, log);
  const first = log.findIndex(({ line }) => line.includes(`#${number}#`));
  const isRelevant = ({ line, at: when }, index) =>
    index === 0 ||
    (index > first - 30 && when <= at && (line.includes(`#${number}#`) || !/#|^\w+: /.test(line)));
  const lines = log
    .filter(isRelevant)
    .map(({ at: when, line }) => `${(when / 1000).toFixed(3).padStart(10)}  ${line}`);
  return [`Seed ${seed}: of #${number}#, at ${at / 1000} s: ${rule}.`, ...lines].join('\n');
}

/** Homes with the seeds from `firstSeed` up, until `count` notifications have been sent or a rule is broken. */
export function simulate(count, firstSeed) {
  const tally = {};
  for (let seed = firstSeed; (tally.accepted ?? 0) < count; seed++) {
    const observer = liveThrough(seed, PER_HOME);
    for (const [name, value] of Object.entries({ homes: 1, ...observer.tally }))
      tally[name] = (tally[name] ?? 0) + value;
    if (observer.violations.length > 0) return { tally, failure: story(seed, observer.violations[0]) };
  }
  return { tally, failure: undefined };
}
