import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/** The programs of a released commit, built once from this repository's history with their own dependencies. */
export function buildRelease(commit) {
  const home = resolve('node_modules/.cache/notify-relay', commit);
  if (!existsSync(home)) {
    mkdirSync(dirname(home), { recursive: true });
    const dir = mkdtempSync(`${home}-`);
    execFileSync('tar', ['-x', '-C', dir], {
      input: execFileSync('git', ['archive', commit], { maxBuffer: 2 ** 28 }),
    });
    execFileSync(process.execPath, ['scripts/prepare.mjs'], { cwd: dir, stdio: 'pipe' });
    const built = join(dir, 'built');
    mkdirSync(built);
    for (const name of ['dist', 'package.json']) renameSync(join(dir, name), join(built, name));
    try {
      renameSync(built, home);
    } catch (error) {
      // Another test file may have been quicker.
      if (!existsSync(home)) throw error;
    }
    rmSync(dir, { recursive: true });
  }
  return join(home, 'dist');
}
