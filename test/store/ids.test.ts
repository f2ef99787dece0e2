import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { IdBlocks } from '../../src/store/ids.js';
import { tempDir, writeFile } from '../support/machine.js';

const take = (ids, count) => Array.from({ length: count }, () => ids.next());

test('ids follow one another through restarts and side by side, and begin again at the end of their range', () => {
  const dir = tempDir();
  writeFile(join(dir, 'ids.json'), JSON.stringify({ format: 1, next: 2 ** 31 - 4096 }));
  const [first, second] = [new IdBlocks(dir), new IdBlocks(dir)];
  const ids = [
    ...take(first, 10),
    ...take(second, 5000),
    ...take(first, 5000),
    ...take(new IdBlocks(dir), 1),
  ];
  expect([ids[0], ids[10], ids.at(-1), new Set(ids).size]).toEqual([
    2 ** 31 - 4096,
    2 ** 30,
    2 ** 30 + 3 * 4096,
    ids.length,
  ]);
});

test.each([
  ['damaged', '{"format":1,"ne', true],
  ['out of range', '{"format":1,"next":7}', true],
  ['of a later format', '{"format":2}', false],
])('a file that is %s still gives ids in range', (_, text, isReplaced) => {
  const dir = tempDir();
  const file = writeFile(join(dir, 'ids.json'), text);
  const id = new IdBlocks(dir).next();
  expect([id >= 2 ** 30 && id < 2 ** 31, readFileSync(file, 'utf8') !== text]).toEqual([true, isReplaced]);
});
