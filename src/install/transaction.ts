import {
  linkSync,
  lstatSync,
  mkdirSync,
  renameSync,
  rmdirSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { nearestExisting } from '../system/paths.js';
import { errnoOf, orNothing } from '../util/errors.js';
import type { Wanted } from './installation.js';

/** Neither systemd, the bus nor a desktop reads a file that ends so. */
export const NEW = '.notify-relay-new';
export const OLD = '.notify-relay-old';

export function exists(path: string): boolean {
  return orNothing(() => lstatSync(path)) !== undefined;
}

/** The folders that have to be made for a file, outermost first. */
export function missingFolders(file: string): string[] {
  const [missing, existing] = [[] as string[], nearestExisting(dirname(file))];
  for (let dir = dirname(file); dir !== existing; dir = dirname(dir)) missing.unshift(dir);
  return missing;
}

/** Leaves one in which something else lives. */
export function removeIfEmpty(dir: string): void {
  try {
    rmdirSync(dir);
  } catch (error) {
    if (!['ENOTEMPTY', 'EEXIST', 'ENOENT', 'ENOTDIR', 'EBUSY'].includes(errnoOf(error) ?? '')) throw error;
  }
}

/** Removes what a transaction that was killed has left beside these files. */
export function sweep(files: Iterable<string>): void {
  for (const path of files) for (const left of [path + NEW, path + OLD].filter(exists)) unlinkSync(left);
}

/** Changes to files that can be taken back without room on the disk. No file is ever half written, or missing in between. */
export class Transaction {
  private readonly undoing: (() => void)[] = [];
  private readonly replaced = new Set<string>();

  /** @param keepAs where the file that is there now is to stay */
  write(wanted: Wanted, keepAs?: string, mode?: number): void {
    const { path } = wanted;
    for (const dir of missingFolders(path)) {
      mkdirSync(dir);
      this.onUndo(() => removeIfEmpty(dir));
    }
    this.onUndo(() => exists(path + NEW) && unlinkSync(path + NEW));
    if ('link' in wanted) symlinkSync(wanted.link, path + NEW);
    else writeFileSync(path + NEW, wanted.text, { flush: true, mode });
    this.replace(path + NEW, path, keepAs);
  }

  /** Over whatever is there. */
  replace(from: string, path: string, keepAs?: string): void {
    const isFirst = keepAs !== undefined || !this.replaced.has(path);
    if (exists(path) && isFirst) this.keep(path, keepAs ?? path + OLD);
    if (keepAs === undefined) this.replaced.add(path);
    renameSync(from, path);
    // What a later write has put there needs no taking back, once the first is.
    if (isFirst) this.onUndo(() => renameSync(path, from));
  }

  remove(path: string): void {
    this.replace(path, path + OLD);
    this.replaced.add(path);
  }

  onUndo(step: () => unknown): void {
    this.undoing.push(step);
  }

  /** @returns whether all is as it was */
  undo(): boolean {
    return this.undoing
      .splice(0)
      .reverse()
      .map((step) => orNothing(() => (step(), true)))
      .every(Boolean);
  }

  commit(): void {
    this.undoing.length = 0;
    sweep(this.replaced);
  }

  private keep(path: string, as: string): void {
    // A run that was killed has made this link already. Some file systems have no links.
    if (!exists(as) && !orNothing(() => (linkSync(path, as), true))) renameSync(path, as);
    this.onUndo(() => (exists(path) ? unlinkSync(as) : renameSync(as, path)));
  }
}
