// `npm run simulate [-- COUNT [SEED]]`
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { PER_HOME, simulate } from './simulate.js';
import { workingDay } from './world.js';

/** Fixed, so that a seed gives the same homes on every machine. */
const THREADS = 2;

async function main() {
  const [count = 1_000_000, seed = 1] = process.argv.slice(2).map(Number);
  if (!(count > 0) || !Number.isInteger(seed)) {
    console.error('Usage: npm run simulate -- [COUNT [SEED]], both whole numbers');
    return 2;
  }
  const threads = count > PER_HOME ? THREADS : 1;
  const share = Math.ceil(count / threads);
  const results = await Promise.all(
    Array.from({ length: threads }, async (_, index) => {
      const workerData = [share, seed + index * Math.ceil(share / PER_HOME)];
      return (await once(new Worker(new URL(import.meta.url), { workerData }), 'message'))[0];
    }),
  );
  const tally = {};
  for (const [name, value] of results.flatMap((result) => Object.entries(result.tally)))
    tally[name] = (tally[name] ?? 0) + value;
  const { accepted, buzzes } = workingDay(seed, 200).tally;
  console.log({
    seed,
    ...tally,
    seconds: Math.round(performance.now() / 1000),
    workingDay: { accepted, buzzes },
  });
  const failures = results.flatMap(({ failure }) => failure ?? []);
  for (const failure of failures) console.error(failure);
  return Number(failures.length > 0 || buzzes > 0);
}

if (isMainThread) process.exitCode = await main();
else parentPort.postMessage(simulate(...workerData));
