// `node scripts/code-cache.mjs DIR` compiles the chunks in DIR for the Node that runs it. See loader.cjs.
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const [dir] = process.argv.slice(2);
for (const name of readdirSync(dir).filter((each) => /\..+\.js$/.test(each))) {
  const file = join(dir, name);
  const script = new Script(readFileSync(file, 'latin1'), { filename: name });
  writeFileSync(`${file}.${process.pid}`, script.createCachedData());
  renameSync(`${file}.${process.pid}`, `${file}.cache`);
}
