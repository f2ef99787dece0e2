import { readdirSync, renameSync, rmSync, statSync, unlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { errnoOf, messageOf } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { plural } from '../util/text.js';
import { SECOND } from '../util/units.js';
import { NewerFormatError, readVersioned, TEMPORARY_SUFFIX, writePrivate } from './files.js';
import type { Disk } from './owing-store.js';
import { fromRecord, SPOOL_FORMAT, toRecord, type Recorded } from './spool-record.js';

/** Most entries are delivered and gone before this, and never cost a wait for the disk. */
const SYNC_DELAY_MS = SECOND;

/** One file for each notification, so that damage to one costs no other. */
export class RecordFolder implements Disk {
  /** False while the folder is left to another relay. */
  private usable = false;
  private readonly sizes = new Map<number, number>();
  private readonly unsynced = new Set<number>();
  private syncTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly dir: string,
    private readonly problems: Problems,
  ) {}

  bytesOf(id: number): number {
    return this.sizes.get(id) ?? 0;
  }

  /** @returns what an earlier run left, oldest first, and how many files had to be set aside */
  open(): { entries: Recorded[]; damaged: number } {
    const entries: Recorded[] = [];
    let damaged = 0;
    this.usable = true;
    for (const name of this.listFiles()) {
      const path = join(this.dir, name);
      try {
        if (name.endsWith(TEMPORARY_SUFFIX)) rmSync(path);
        if (!name.endsWith('.json')) continue;
        const entry = fromRecord(readVersioned(path, SPOOL_FORMAT) ?? {});
        if (path !== this.pathOf(entry.notification.id)) throw new Error('It is not named after its id');
        this.book(entry.notification.id, statSync(path).size);
        entries.push(entry);
      } catch (error) {
        if (error instanceof NewerFormatError) {
          this.problems.report('spool format', error.message, 'It is left for that version to deliver.');
        } else {
          damaged++;
          this.attempt(() => renameSync(path, `${path}.damaged`));
        }
      }
    }
    if (damaged > 0) {
      const message = `${plural(damaged, 'damaged file')} set aside in ${this.dir}`;
      this.problems.report(
        'spool damage',
        message,
        'Look at the files that end in .damaged, then delete them.',
      );
    }
    const order = ({ notification: a }: Recorded, { notification: b }: Recorded): number =>
      a.receivedAt - b.receivedAt || a.revision - b.revision;
    return { entries: entries.sort(order), damaged };
  }

  stop(): Promise<void> {
    return this.sync();
  }

  write(entry: Recorded): boolean {
    const { id } = entry.notification;
    const text = `${JSON.stringify(toRecord(entry))}\n`;
    this.book(id, Buffer.byteLength(text));
    if (!this.usable || !this.attempt(() => writePrivate(this.pathOf(id), text, false))) return false;
    this.unsynced.add(id);
    this.syncTimer ??= setTimeout(() => void this.sync(), SYNC_DELAY_MS);
    return true;
  }

  erase(id: number): boolean {
    this.book(id, 0);
    this.unsynced.delete(id);
    return !this.usable || this.attempt(() => unlinkSync(this.pathOf(id)), 'ENOENT', 'ENOTDIR');
  }

  settled(): void {
    this.problems.clear(basename(this.dir));
  }

  private pathOf(id: number): string {
    return join(this.dir, `${id}.json`);
  }

  private book(id: number, size: number): void {
    if (size > 0) this.sizes.set(id, size);
    else this.sizes.delete(id);
  }

  private listFiles(): string[] {
    let names: string[] = [];
    this.attempt(() => (names = readdirSync(this.dir)), 'ENOENT');
    return names;
  }

  private attempt(step: () => unknown, ...harmless: string[]): boolean {
    try {
      step();
      return true;
    } catch (error) {
      const cause = errnoOf(error) ?? messageOf(error);
      if (harmless.includes(cause)) return true;
      const why = cause === 'ENOSPC' ? 'the disk is full' : cause;
      const remedy = 'It is tried again. Until it works, what waits would not survive a reboot.';
      this.problems.report(basename(this.dir), `Cannot write to ${this.dir}: ${why}`, remedy);
      return false;
    }
  }

  private async sync(): Promise<void> {
    clearTimeout(this.syncTimer);
    this.syncTimer = undefined;
    const paths = [...this.unsynced].map((id) => this.pathOf(id));
    this.unsynced.clear();
    for (const path of paths.length > 0 ? [...paths, this.dir] : []) {
      // A file that is gone has been delivered meanwhile.
      const file = await open(path).catch(() => undefined);
      await file?.datasync().catch(() => undefined);
      await file?.close();
    }
  }
}
