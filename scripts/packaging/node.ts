import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';

/** By the machine that readelf names. */
const ARCHITECTURES: Record<string, Architecture> = {
  'Advanced Micro Devices X86-64': { deb: 'amd64', rpm: 'x86_64', archive: 'x64' },
  AArch64: { deb: 'arm64', rpm: 'aarch64', archive: 'arm64' },
  PowerPC64: { deb: 'ppc64el', rpm: 'ppc64le', archive: 'ppc64le' },
  'IBM S/390': { deb: 's390x', rpm: 's390x', archive: 's390x' },
};
/** What every distribution with glibc has. */
const EVERYWHERE = /^(ld-linux.*|ld64|lib(c|m|dl|rt|util|pthread|resolv|gcc_s|stdc\+\+))\.so/;
/** Ubuntu 22.04's. */
const NEWEST_GLIBC = 35;

export type Architecture = Record<'deb' | 'rpm' | 'archive', string>;

export interface BundledNode {
  readonly version: string;
  readonly architecture: Architecture;
  readonly glibc: string;
  /** By their path below the Node's own folder. */
  readonly files: ReadonlyMap<string, Buffer>;
  readonly notices: string;
}

function readElf(file: string): string {
  const options = {
    encoding: 'utf8',
    env: { PATH: process.env.PATH, LC_ALL: 'C' },
    maxBuffer: 2 ** 28,
    stdio: 'pipe',
  } as const;
  try {
    return execFileSync(
      'readelf',
      ['--wide', '--file-header', '--program-headers', '--dynamic', '--version-info', file],
      options,
    );
  } catch {
    throw new Error(`${file} is not a Linux program`);
  }
}

function versionOf(dir: string): [major: number, minor: number, patch: number] {
  const header = join(dir, 'include/node/node_version.h');
  const text = existsSync(header)
    ? ['MAJOR', 'MINOR', 'PATCH']
        .map(
          (part) => new RegExp(`define NODE_${part}_VERSION (\\d+)`).exec(readFileSync(header, 'utf8'))?.[1],
        )
        .join('.')
    : execFileSync(join(dir, 'bin/node'), ['-p', 'process.versions.node'], { encoding: 'utf8' });
  return text.split('.').map(Number) as [number, number, number];
}

/** By the schedule of nodejs/Release. A later line is taken to last as the even ones have. */
export function endOfLife(major: number): Date {
  return major % 2 === 1 && major < 27
    ? new Date(Date.UTC(2013.5 + major / 2, 5, 1))
    : new Date(Date.UTC(2016 + Math.ceil(major / 2), 3, 30));
}

/** conda writes its prefix into libcrypto, which would load its configuration, and so code, from there. */
function withoutPrefix(library: Buffer, prefix: string): Buffer {
  for (let at = library.indexOf(`${prefix}/`); at >= 0; at = library.indexOf(`${prefix}/`, at + 1)) {
    const end = library.indexOf(0, at);
    const path = `/etc${library.toString('utf8', at + Buffer.byteLength(prefix), end)}`;
    library.fill(0, at, end).write(path, at, end - at);
  }
  return library;
}

function textsBelow(dir: string): string[] {
  const entries = existsSync(dir) ? readdirSync(dir, { recursive: true, withFileTypes: true }) : [];
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8'));
}

function noticesOf(dir: string, files: readonly string[]): string {
  const meta = join(dir, 'conda-meta');
  const packages = (existsSync(meta) ? readdirSync(meta) : [])
    .filter((name) => name.endsWith('.json'))
    .map(
      (name) =>
        JSON.parse(readFileSync(join(meta, name), 'utf8')) as {
          name: string;
          license: string;
          files: string[];
          extracted_package_dir: string;
        },
    );
  const sections = files.map((file) => {
    const owner = packages.find((each) => each.files.includes(file));
    const own = ['LICENSE', 'share/doc/node/LICENSE', 'share/doc/nodejs/LICENSE']
      .map((name) => join(dir, name))
      .filter(existsSync);
    const texts = owner
      ? [
          join(owner.extracted_package_dir, 'info/licenses'),
          join(owner.extracted_package_dir, 'share/licenses'),
        ].flatMap(textsBelow)
      : own.slice(0, Number(/^(bin|lib)\/(lib)?node/.test(file))).map((name) => readFileSync(name, 'utf8'));
    if (owner?.license === 'blessing') texts.push('It is in the public domain.');
    if (texts.length === 0) throw new Error(`No licence was found for ${join(dir, file)}`);
    // conda-forge's packages hold only the exception to it.
    if (owner?.license.startsWith('GPL-3'))
      texts.push(readFileSync('/usr/share/common-licenses/GPL-3', 'utf8'));
    return `## ${owner?.name ?? 'Node.js'}\n\n${texts.join('\n\n')}`;
  });
  return [...new Set(sections)].join('\n\n');
}

/** Reads the Node whose `bin/node` is in `given`, without running it. Throws if it would not run on another machine. */
export function readNode(given: string): BundledNode {
  const refuse = (why: string): never => {
    throw new Error(`The Node in ${given} ${why}. Name an official build, or conda-forge's, with --node DIR`);
  };
  if (!existsSync(join(given, 'bin/node'))) refuse('has no bin/node');
  const dir = realpathSync(given);
  const descriptions = new Map([['bin/node', readElf(join(dir, 'bin/node'))]]);
  for (const [file, description] of descriptions) {
    const findsOwn =
      /\((RUN|R)PATH\).*\$ORIGIN/.test(description) &&
      (file !== 'bin/node' || description.includes('$ORIGIN/../lib'));
    for (const [, name = ''] of description.matchAll(/\(NEEDED\).*\[(.*)\]/g)) {
      const library = `lib/${name}`;
      if (findsOwn && existsSync(join(dir, library)) && !descriptions.has(library))
        descriptions.set(library, readElf(join(dir, library)));
      if (!descriptions.has(library) && !EVERYWHERE.test(name))
        refuse(`needs ${name}, which other machines lack`);
    }
  }

  const main = descriptions.get('bin/node') ?? '';
  const loader = /program interpreter: (.*)\]/.exec(main)?.[1];
  if (loader && !/^\/lib(64)?\/ld(-linux|64)/.test(loader))
    refuse(`is loaded by ${loader}, which other machines lack`);
  const machine = /Machine: +(.*)/.exec(main)?.[1] ?? '';
  const architecture = ARCHITECTURES[machine] ?? refuse(`is for ${machine}, which has no package`);
  const glibc = Math.max(
    17,
    ...[...[...descriptions.values()].join().matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor)),
  );
  if (glibc > NEWEST_GLIBC) refuse(`needs glibc 2.${glibc}, which is newer than Ubuntu 22.04's`);
  const [major, minor, patch] = versionOf(dir);
  if (!(major * 100 + minor >= 2019)) refuse(`is ${major}.${minor}, and the relay needs 20.19 or later`);

  const names = [...descriptions.keys()];
  const contentOf = (name: string): Buffer => {
    const bytes = readFileSync(join(dir, name));
    return name.startsWith('lib/libcrypto') ? withoutPrefix(bytes, dir) : bytes;
  };
  return {
    ...{ version: `${major}.${minor}.${patch}`, architecture, glibc: `2.${glibc}` },
    files: new Map(names.map((name) => [name, contentOf(name)])),
    notices: noticesOf(dir, names),
  };
}
