// What keeps the programs quick to start and small in memory.
import { join, relative, resolve } from 'node:path';

/**
 * esbuild makes a chunk for each set of entry points that share a module, and Node takes a millisecond to load
 * each. If every lazy entry seems to import the whole program, what the program needs at once is one chunk.
 */
export const oneEagerChunk = (entry) => ({
  name: 'one-eager-chunk',
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import' && resolveDir.startsWith(resolve('src'))
        ? { path: relative('.', join(resolveDir, path)), namespace: 'lazy' }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `import './${entry}'; export * from './${path}';`,
      resolveDir: '.',
    }));
  },
});

/** dbus-next imports XML libraries for parts of itself that are not used. */
export const withoutUnusedXml = {
  name: 'without-unused-xml',
  setup(bundler) {
    bundler.onResolve({ filter: /^fast-xml-/ }, ({ importer }) =>
      importer.includes('/dbus-next/') ? { external: true, sideEffects: false } : undefined,
    );
  },
};

/** winston brings its own copy of Node's streams, for browsers and old versions. */
export const nodeStreams = {
  name: 'node-streams',
  setup(bundler) {
    const namespace = 'builtin';
    bundler.onResolve({ filter: /^readable-stream($|\/lib\/_stream_writable)/ }, ({ path }) => ({
      path: `require('node:stream')${path.includes('/') ? '.Writable' : ''}`,
      namespace,
    }));
    bundler.onLoad({ filter: /./, namespace }, ({ path }) => ({ contents: `module.exports = ${path};` }));
  },
};

/** The relay gives cosmiconfig loaders of its own, and has it search nowhere. */
export const withoutDefaultLoaders = {
  name: 'without-default-loaders',
  setup(bundler) {
    const namespace = 'unused';
    bundler.onResolve({ filter: /^(\.\/loaders(\.js)?|env-paths)$/ }, ({ importer, path }) =>
      importer.includes('/cosmiconfig/') ? { path, namespace } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace }, () => ({ contents: 'module.exports = {};' }));
  },
};
