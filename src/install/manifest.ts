import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, unlinkSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { LAST_LOGIN_FILE, WAY_BACK_FILE } from '../channels/desktop/finding/last-login.js';
import { NewerFormatError, readVersioned } from '../store/files.js';
import { SpoolLock } from '../store/spool-lock.js';
import { exists, missingFolders, NEW, OLD, removeIfEmpty, type Transaction } from './transaction.js';

const FORMAT = 1;
const NAME = 'install.json';

/** What `install` has done to the user's files, or is about to do. */
export type Noted = Readonly<Record<'files' | 'setAside' | 'dirs', readonly string[]>>;

/** The record of an installation. It is written before anything that it lists, and removed after. */
export class Manifest {
  readonly path: string;

  /** @param stateDirs the first, unless another has a record */
  constructor(stateDirs: readonly string[]) {
    const paths = stateDirs.map((dir) => join(dir, NAME));
    this.path = paths.find(exists) ?? paths[0] ?? NAME;
  }

  get exists(): boolean {
    return exists(this.path);
  }

  /** Undefined if it is missing or damaged. */
  read(): Noted | undefined {
    try {
      const { files, setAside, dirs } = readVersioned(this.path, FORMAT) ?? {};
      const isList = (list: unknown): list is string[] =>
        Array.isArray(list) && list.every((path) => typeof path === 'string' && isAbsolute(path));
      return isList(files) && isList(setAside) && isList(dirs) ? { files, setAside, dirs } : undefined;
    } catch (error) {
      if (error instanceof NewerFormatError) throw error;
      return undefined;
    }
  }

  write(noted: Noted, transaction: Transaction): void {
    if (JSON.stringify(noted) === JSON.stringify(this.read())) return;
    const text = `${JSON.stringify({ format: FORMAT, ...noted })}\n`;
    const missing = missingFolders(this.path);
    const [top] = missing;
    if (top === undefined) return transaction.write({ path: this.path, text }, undefined, 0o600);
    // Its folders come into being with it, or nothing would tell that they had been made.
    const draft = join(top + NEW, relative(top, this.path));
    transaction.onUndo(() => (exists(this.path) ? this.discard(missing) : this.sweep()));
    mkdirSync(dirname(draft), { recursive: true, mode: 0o700 });
    writeFileSync(draft, text, { flush: true, mode: 0o600 });
    renameSync(top + NEW, top);
  }

  /** Removes it, and those of the folders that hold nothing else. */
  discard(dirs: readonly string[]): void {
    const own = dirname(this.path);
    // A relay that was killed has left its lock.
    if (exists(own)) new SpoolLock(own).removeIfStale();
    for (const name of [LAST_LOGIN_FILE, WAY_BACK_FILE]) rmSync(join(own, name), { force: true });
    for (const dir of [join(own, 'spool'), join(own, 'questions'), ...dirs].toSorted(
      (a, b) => b.length - a.length,
    ))
      removeIfEmpty(dir);
    if (!exists(this.path)) return;
    let top = this.path;
    while (dirs.includes(dirname(top)) && readdirSync(dirname(top)).length === 1) top = dirname(top);
    if (top === this.path) return unlinkSync(top);
    renameSync(top, top + OLD);
    this.sweep();
  }

  /** What a run that was killed has left of it and its folders. */
  leftovers(): string[] {
    const found: string[] = [];
    for (let path = this.path; path !== dirname(path); path = dirname(path))
      found.push(...[path + NEW, path + OLD].filter(existsSync));
    return found;
  }

  sweep(): void {
    for (const path of this.leftovers()) rmSync(path, { recursive: true });
  }
}
