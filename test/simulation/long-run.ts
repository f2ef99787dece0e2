// `npm run simulate [-- COUNT [SEED]]`
import { simulate } from './simulate.js';
import { workingDay } from './world.js';

const [count = 1_000_000, seed = 1] = process.argv.slice(2).map(Number);
if (!(count > 0) || !Number.isInteger(seed)) {
  console.error('Usage: npm run simulate -- [COUNT [SEED]], both whole numbers');
  process.exit(2);
}
const { tally, failure } = simulate(count, seed);
const { accepted, buzzes } = workingDay(seed, 200).tally;
console.log({
  seed,
  ...tally,
  seconds: Math.round(performance.now() / 1000),
  workingDay: { accepted, buzzes },
});
if (failure) console.error(failure);
process.exitCode = Number(failure !== undefined || buzzes > 0);
