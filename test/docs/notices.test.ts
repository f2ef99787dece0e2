import { readFileSync } from 'node:fs';
import { notices } from '../../scripts/notices.mjs';
import { tempDir, writeFile } from '../support/machine.js';

test("every bundled library has its terms, and Google's notice is among them", () => {
  const entries = readFileSync('dist/THIRD-PARTY.md', 'utf8')
    .split(/^## (?=\S+ \d+\.\d+\.\d+ \()/m)
    .slice(1);
  expect([entries.length > 50, entries.filter((entry) => !/as.is/i.test(entry))]).toEqual([true, []]);
  expect(entries.find((entry) => entry.startsWith('@bufbuild/protobuf'))).toMatch(
    /Copyright 2008 Google Inc[^]*Apache License/,
  );
});

test.each([{ license: 'MIT' }, { license: 'ISC', author: 'Its author' }, {}])(
  'a library with no notice fails the build: %j',
  (fields) => {
    const dir = `${tempDir()}/node_modules/bare`;
    writeFile(`${dir}/package.json`, JSON.stringify({ name: 'bare', version: '1.0.0', ...fields }));
    writeFile(`${dir}/LICENSE`, '\n');
    expect(() => notices([writeFile(`${dir}/index.js`, '')])).toThrow(
      'bare 1.0.0 is bundled, and has no licence notice',
    );
  },
);
