// Everything between a fresh clone and working programs. npm runs it on install and before packing.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const STAMP = 'node_modules/.notify-relay-prepared';
const patches = readdirSync('patches').map((name) => `patches/${name}`);
const inputs = ['package-lock.json', ...patches].map((file) => readFileSync(file));
const wanted = createHash('sha256').update(Buffer.concat(inputs)).digest('hex');
const stamp = existsSync(STAMP) ? readFileSync(STAMP, 'utf8') : undefined;

// Standard output is kept clean, since `npm pack` prints the tarball's name there.
const run = (program, ...args) => execFileSync(program, args, { stdio: ['ignore', 2, 2] });

if (stamp !== wanted) {
  // An install from git runs this script without the development dependencies, and with --global in force.
  if (stamp !== undefined || !existsSync('node_modules/patch-package')) {
    run(
      'npm',
      'ci',
      '--global=false',
      '--prefix=.',
      '--include=dev',
      '--ignore-scripts',
      '--dry-run=false',
      '--no-audit',
      '--no-fund',
    );
  }
  run(process.execPath, 'node_modules/patch-package/index.js', '--error-on-fail');
  writeFileSync(STAMP, wanted);
}

await import('./build.mjs');
