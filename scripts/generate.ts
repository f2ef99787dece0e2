// `npm run generate` rewrites the generated files. With `-- --check` it fails if any is stale.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parseIntrospection } from '../src/bus/parse-introspection.js';
import { jsonSchema } from '../src/config/schema.js';
import { manPages } from './man-pages.js';

const STUBS = 'src/peers/generated/notify_relay/v1/relay.ts';

function grpcStubs(): string {
  const dir = mkdtempSync(join(tmpdir(), 'notify-relay-'));
  try {
    execFileSync(
      'node_modules/.bin/buf',
      ['generate', 'proto', '--template', 'proto/buf.gen.yaml', '--output', dir],
      { stdio: 'inherit' },
    );
    return readFileSync(join(dir, STUBS), 'utf8');
  } finally {
    rmSync(dir, { recursive: true });
  }
}

/** Parsed here, so that the daemon need not load an XML parser in order to answer its first call. */
function busInterfaces(): string {
  const read = (name: string) => parseIntrospection(readFileSync(`dbus/${name}.xml`, 'utf8')).interfaces;
  return `// Made from dbus/*.xml by "npm run generate".
import type { Interface } from '../introspection.js';

export const STANDARD_INTERFACES: readonly Interface[] = ${JSON.stringify(read('org.freedesktop.DBus'))};

export const NOTIFICATIONS_INTERFACE: Interface = ${JSON.stringify(read('org.freedesktop.Notifications')[0])};

export const CONTROL_INTERFACE: Interface = ${JSON.stringify(read('org.notifyrelay.Relay1')[0])};
`;
}

const files = {
  'src/bus/generated/interfaces.ts': busInterfaces(),
  [STUBS]: grpcStubs(),
  'schema/notify-relay.schema.json': `${JSON.stringify({ ...jsonSchema(), title: 'notify-relay', allowTrailingCommas: true }, undefined, 2)}\n`,
  ...manPages(),
};

for (const [path, text] of Object.entries(files)) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
  if (process.argv.includes('--check')) {
    console.error(`${path} is stale. Run "npm run generate".`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}
