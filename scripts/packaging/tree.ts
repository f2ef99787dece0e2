import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { completionScript, zshFunction } from '../../src/cli/ctl/completion.js';
import type { BundledNode } from './node.js';

const PROGRAMS = ['notify-relayd', 'notify-relayctl', 'notify-send-proxy'];
export const DOC = 'share/doc/notify-relay';

export function put(path: string, content: string | Buffer, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}

/** It works wherever the tree is unpacked, and through a link. */
function wrapper(program: string, hasNode: boolean): string {
  return `#!/bin/sh
self=$0
case $self in */*) [ ! -L "$self" ] ;; *) false ;; esac || self=$(readlink -f -- "$self")
lib=\${self%/*}/../lib/notify-relay
exec ${hasNode ? '"$lib/node/bin/node"' : '/usr/bin/node'} "$lib/dist/${program}.js" "$@"
`;
}

/** Writes what every package holds, as it lies below /usr. It enables nothing, and claims no name on the bus. */
export function writeTree(root: string, node: BundledNode | undefined): void {
  const at = (...parts: string[]): string => join(root, ...parts);
  const read = (file: string): string => readFileSync(file, 'utf8');
  for (const name of readdirSync('dist').filter((file) => file.endsWith('.js')))
    put(at('lib/notify-relay/dist', name), read(`dist/${name}`).replace(/^#!.*\n/, ''));
  put(at('lib/notify-relay/dist/package.json'), read('dist/package.json'));
  for (const [name, bytes] of node?.files ?? [])
    put(at('lib/notify-relay/node', name), bytes, name === 'bin/node' ? 0o755 : 0o644);
  // A Node of another architecture cannot be asked for compiled code, and does without.
  if (node)
    spawnSync(at('lib/notify-relay/node/bin/node'), ['scripts/code-cache.mjs', at('lib/notify-relay/dist')]);
  for (const program of PROGRAMS) {
    put(at('bin', program), wrapper(program, node !== undefined), 0o755);
    put(at('share/man/man1', `${program}.1.gz`), gzipSync(read(`man/${program}.1`), { level: 9 }));
  }
  put(
    at('lib/systemd/user/notify-relay.service'),
    read('systemd/notify-relay.service').replace('/usr/bin/env ', '/usr/bin/'),
  );
  put(at('share/bash-completion/completions/notify-relayctl'), completionScript('bash'));
  put(at('share/fish/vendor_completions.d/notify-relayctl.fish'), completionScript('fish'));
  for (const dir of ['vendor-completions', 'site-functions'])
    put(at('share/zsh', dir, '_notify-relayctl'), zshFunction());

  const manual = ['docs', 'schema', 'proto/notify_relay/v1'].flatMap((dir) =>
    readdirSync(dir).map((name) => `${dir}/${name}`),
  );
  const interfaces = readdirSync('dbus')
    .filter((name) => name.endsWith('.xml'))
    .map((name) => `dbus/${name}`);
  for (const file of ['README.md', 'LICENSE', ...manual, ...interfaces])
    put(at(DOC, file), readFileSync(file));
  put(at(DOC, 'THIRD-PARTY.md'), read('dist/THIRD-PARTY.md'));
  if (node)
    put(at(DOC, 'NODE-LICENSES.md'), `# Node.js ${node.version}, and its libraries\n\n${node.notices}`);
}
