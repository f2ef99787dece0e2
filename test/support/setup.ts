import fc from 'fast-check';
import { cleanUp } from './cleanup.js';

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20261221), numRuns: 300 });
afterEach(cleanUp);
