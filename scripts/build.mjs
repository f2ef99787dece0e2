// Bundles the three programs into dist/, dependencies and the dbus-next patch included.
import { build } from 'esbuild';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { notices } from './notices.mjs';
import { bundleOptions } from './bundle-options.mjs';
import { nodeStreams, oneEagerChunk, withoutDefaultLoaders, withoutUnusedXml } from './bundle-plugins.mjs';

const PROGRAMS = ['notify-relayd', 'notify-relayctl', 'notify-send-proxy'];

// One build for each, so that no program loads a chunk for the sake of another.
const builds = await Promise.all(
  PROGRAMS.map((program) =>
    build({
      ...bundleOptions,
      entryPoints: [`src/cli/${program}.ts`],
      outdir: 'dist',
      // What is imported with import() stays out of memory until it is needed.
      splitting: true,
      plugins: [oneEagerChunk(`src/cli/${program}.ts`), withoutUnusedXml, withoutDefaultLoaders, nodeStreams],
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

const files = new Map(
  builds.flatMap(({ outputFiles }) => outputFiles).map(({ path, text }) => [basename(path), text]),
);
for (const program of PROGRAMS)
  files.set(`${program}.js`, `#!/usr/bin/env node\n${files.get(`${program}.js`)}`);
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
  if (!files.has(name) && name.endsWith('.js')) rmSync(join('dist', name));
