// `node scripts/code-cache.mjs DIR` compiles the chunks in DIR for the Node that runs it. See loader.cjs.
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';

const [dir] = process.argv.slice(2);
for (const name of readdirSync(dir).filter((each) => /\..+\.js$/.test(each))) {
  const file = join(dir, name);
  const source = readFileSync(file, 'latin1');
  // V8 leaves a function for its first call. Most of what reads a configuration is called at each start.
  if (/\.(file-layer|jsonc|validate)\./.test(name) || source.includes('ZodMini'))
    setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename: name });
  // The cache is refused unless the flags are those of the run that reads it.
  setFlagsFromString('--lazy');
  writeFileSync(`${file}.${process.pid}`, script.createCachedData());
  renameSync(`${file}.${process.pid}`, `${file}.cache`);
}
