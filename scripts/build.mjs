// Bundles the three programs into dist/, dependencies and the dbus-next patch included.
import { build, transform } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { notices } from './notices.mjs';
import { bundleOptions } from './bundle-options.mjs';
import {
  lateEntities,
  nodeStreams,
  oneEagerChunk,
  withoutChannelz,
  withoutDefaultLoaders,
  withoutUnusedXml,
} from './bundle-plugins.mjs';

const PROGRAMS = ['notify-relayd', 'notify-relayctl', 'notify-send-proxy'];

// One build for each, so that no program loads a chunk for the sake of another.
const builds = await Promise.all(
  PROGRAMS.map((program) =>
    build({
      ...bundleOptions,
      entryPoints: [`src/cli/${program}.ts`],
      outdir: 'dist',
      entryNames: '[name].main.[hash]',
      banner: undefined,
      // What is imported with import() stays out of memory until it is needed.
      splitting: true,
      plugins: [
        oneEagerChunk(`src/cli/${program}.ts`),
        withoutUnusedXml,
        withoutDefaultLoaders,
        withoutChannelz,
        lateEntities,
        nodeStreams,
      ],
      // Leaves out the debugging aids of winston's dependencies.
      define: { 'process.env.NODE_ENV': '"production"' },
      chunkNames: `${program}.[name].[hash]`,
      minifyWhitespace: true,
      minifySyntax: true,
      legalComments: 'none',
      metafile: true,
      write: false,
    }),
  ),
);

/** esbuild splits only ES modules, and the loader runs functions. */
async function asFunction(module) {
  const options = {
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__url' },
  };
  // Short names save 1 MiB of memory. Methods keep theirs, so a stack trace can still be read.
  const { code } = await transform(module, { ...options, minify: true });
  // A string with one character beyond ASCII takes twice the memory. esbuild leaves those in regular expressions.
  const ascii = code.replace(
    /[^\0-\x7f]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `(function(module,exports,require,__url){"use strict";${ascii}})`;
}

const files = new Map([['package.json', '{ "type": "commonjs" }\n']]);
for (const { path, text } of builds.flatMap(({ outputFiles }) => outputFiles))
  files.set(basename(path), await asFunction(text));
for (const program of PROGRAMS) {
  const main = [...files.keys()].find((name) => name.startsWith(`${program}.main.`));
  files.set(
    `${program}.js`,
    `#!/usr/bin/env node\n${readFileSync('scripts/loader.cjs', 'utf8').replace('MAIN', main)}`,
  );
}
const outputs = builds.flatMap(({ metafile }) => Object.values(metafile.outputs));
files.set('THIRD-PARTY.md', notices(outputs.flatMap(({ inputs }) => Object.keys(inputs))));

// Unchanged files are left alone, so that building does not disturb a relay that runs from here.
mkdirSync('dist', { recursive: true });
for (const [name, text] of files) {
  const path = join('dist', name);
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  writeFileSync(`${path}.${process.pid}`, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  renameSync(`${path}.${process.pid}`, path);
}
for (const name of readdirSync('dist'))
  if (/\.js(\.cache)?$/.test(name) && !files.has(name.replace(/\.cache$/, ''))) rmSync(join('dist', name));
execFileSync(process.execPath, ['scripts/code-cache.mjs', 'dist']);
