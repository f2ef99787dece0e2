// Runs a development program that is written in TypeScript: the benchmark, the long fault run, the generator.
import { build } from 'esbuild';
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundleOptions } from './bundle-options.mjs';

const [entry] = process.argv.splice(2, 1);
const outdir = 'node_modules/.cache/notify-relay';
await build({
  ...bundleOptions,
  entryPoints: [entry, 'test/bench/idle-daemon.ts'],
  entryNames: '[name]',
  outdir,
  outExtension: { '.js': '.mjs' },
});
await import(pathToFileURL(resolve(outdir, basename(entry).replace(/\.ts$/, '.mjs'))).href);
