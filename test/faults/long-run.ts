// `npm run faults [-- COUNT [SEED]]`
import { cleanUp } from '../support/cleanup.js';
import { faultRun } from './fault-run.js';

const [count = 10_000, seed = 1] = process.argv.slice(2).map(Number);
process.on('SIGINT', () => cleanUp().finally(() => process.exit(130)));
const result = await faultRun(count, seed).finally(cleanUp);
console.log({ count, seed, ...result });
process.exit(Number(result.lost.length > 0));
