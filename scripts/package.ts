// `npm run package [-- --node DIR | --system-node] [--out DIR]`
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../src/util/errors.js';
import { archive, deb, rpm } from './packaging/formats.js';
import { endOfLife, readNode } from './packaging/node.js';

function main(): void {
  const { values } = parseArgs({
    options: { node: { type: 'string' }, 'system-node': { type: 'boolean' }, out: { type: 'string' } },
  });
  if (values.node && values['system-node']) throw new Error('Give --node or --system-node, not both');
  // npm runs this in the project's folder, wherever it was called.
  const given = (path: string): string => resolve(process.env.INIT_CWD ?? '.', path);
  const dir = values.node ? given(values.node) : dirname(dirname(realpathSync(process.execPath)));
  const node = values['system-node'] ? undefined : readNode(dir);
  const end = node && endOfLife(parseInt(node.version));
  if (end && end < new Date())
    console.warn(
      `Warning: Node ${node.version} has had no security fixes since its end of life on ${end.toISOString().slice(0, 10)}. Name a newer one with --node DIR.`,
    );

  const out = values.out ? given(values.out) : resolve('packages');
  mkdirSync(out, { recursive: true });
  process.umask(0o022);
  for (const format of node ? [deb, rpm, archive] : [deb, rpm]) {
    const scratch = mkdtempSync(join(tmpdir(), 'notify-relay-'));
    try {
      console.log(join(out, format(node, join(scratch, 'stage'), out)));
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }
}

try {
  main();
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
