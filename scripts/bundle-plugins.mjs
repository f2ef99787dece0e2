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

function leftOut(name, importer, filter) {
  return {
    name,
    setup(bundler) {
      bundler.onResolve({ filter }, (found) =>
        found.importer.includes(importer) ? { path: found.path, namespace: name } : undefined,
      );
      bundler.onLoad({ filter: /./, namespace: name }, () => ({ contents: 'module.exports = {};' }));
    },
  };
}

/** The relay gives cosmiconfig loaders of its own, and has it search nowhere. */
export const withoutDefaultLoaders = leftOut(
  'default-loaders',
  '/cosmiconfig/',
  /^(\.\/loaders(\.js)?|env-paths)$/,
);

/** gRPC reads .proto files only for its channelz and ORCA services, which are not served. */
export const withoutChannelz = leftOut('channelz', '/@grpc/grpc-js/', /^@grpc\/proto-loader$/);

/** entities unpacks its table as it is loaded, which takes 5 ms and wakes the optimising compiler. */
export const lateEntities = {
  name: 'late-entities',
  setup(bundler) {
    const namespace = 'late';
    bundler.onResolve({ filter: /^entities\/decode$/, namespace: 'file' }, ({ path }) => ({
      path,
      namespace,
    }));
    bundler.onLoad({ filter: /./, namespace }, ({ path }) => ({
      contents: `export const decodeHTMLStrict = (text) => require('${path}').decodeHTMLStrict(text);`,
      resolveDir: '.',
    }));
  },
};
