// The licence notices of the libraries in a bundle.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const read = (file) => readFileSync(file, 'utf8').trim();

/** For a package that names its licence and does not hold its text. */
const TERMS = {
  MIT: () => /Permission is hereby granted[^]*/.exec(read('LICENSE'))[0],
  'Apache-2.0': () => /^[^]*END OF TERMS AND CONDITIONS/.exec(read('node_modules/@grpc/grpc-js/LICENSE'))[0],
};

function filesOf(dir, sources) {
  const dirs = new Set([dir, ...sources.map(dirname)]);
  return [...dirs].flatMap((each) =>
    readdirSync(each, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|notice)/i.test(entry.name))
      .map(({ name }) => read(join(each, name))),
  );
}

/** The comments with which source files begin, where they claim a copyright. */
function headersOf(sources) {
  const headers = sources.map(
    (file) =>
      /^(\/\/.*\n)+/
        .exec(read(file))?.[0]
        .replace(/^\/\/ ?/gm, '')
        .trim() ?? '',
  );
  return headers.filter((header) => /^Copyright/.test(header));
}

function noticeOf(dir, sources) {
  const { name, version, license = '', author } = JSON.parse(read(join(dir, 'package.json')));
  let texts = filesOf(dir, sources).filter(Boolean);
  if (texts.length === 0) {
    const headers = headersOf(sources);
    const holders = headers.length > 0 ? headers : author && [`Copyright (c) ${author.name ?? author}`];
    // A BSD licence is short enough to stand in a header, whole.
    const termsOf = (id) =>
      TERMS[id]?.() ??
      (id.startsWith('BSD') ? headers.find((text) => text.includes('Redistribution')) : undefined);
    const terms = license.replace(/[()]/g, '').split(' AND ').map(termsOf);
    if (!holders || terms.includes(undefined))
      throw new Error(`${name} ${version} is bundled, and has no licence notice`);
    texts = [...holders, ...terms];
  }
  return `## ${name} ${version} (${license})\n\n${[...new Set(texts)].join('\n\n')}\n`;
}

/** Throws if a package has none. @param inputs the bundled files */
export function notices(inputs) {
  const byPackage = new Map();
  for (const file of new Set(inputs)) {
    const [dir] = /^[^:]*node_modules\/(@[^/]+\/)?[^/]+/.exec(file) ?? [];
    if (dir) byPackage.set(dir, [...(byPackage.get(dir) ?? []), file]);
  }
  const all = [...byPackage].map(([dir, sources]) => noticeOf(dir, sources.sort()));
  return `# Packages bundled in this directory\n\n${[...new Set(all)].sort().join('\n')}`;
}
