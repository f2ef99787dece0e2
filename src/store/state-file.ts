import { renameSync } from 'node:fs';
import { basename } from 'node:path';
import { errnoOf, messageOf } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { NewerFormatError, readVersioned, writeVersioned } from './files.js';
import { RETRY_MS } from './owing-store.js';

const FORMAT = 1;

/** A few values that outlive a restart. */
export interface Kept {
  /** Empty if there are none, or they cannot be read. */
  read(): Record<string, unknown>;
  write(values: object): void;
}

/** A small file in the state directory. Trouble with it is reported, and a write that fails is tried until it works. */
export class StateFile implements Kept {
  private isWritable = true;
  /** What has yet to be written. */
  private owed: { values: object; retry: NodeJS.Timeout } | undefined;

  /** @param isDurable see `writePrivate` */
  constructor(
    private readonly path: string,
    private readonly problems: Problems,
    private readonly isDurable = true,
  ) {}

  read(): Record<string, unknown> {
    if (this.owed) return { ...this.owed.values };
    try {
      return readVersioned(this.path, FORMAT) ?? {};
    } catch (error) {
      this.isWritable = !(error instanceof NewerFormatError);
      this.problems.report('state', messageOf(error), 'New values are used in place of those that it held.');
      try {
        if (this.isWritable) renameSync(this.path, `${this.path}.damaged`);
      } catch {
        this.isWritable = false;
      }
      return {};
    }
  }

  write(values: object): void {
    const part = `state ${basename(this.path)}`;
    clearTimeout(this.owed?.retry);
    try {
      if (this.isWritable) writeVersioned(this.path, FORMAT, values, this.isDurable);
      this.owed = undefined;
      this.problems.clear(part);
    } catch (error) {
      const remedy = 'Make room, or make the state directory writable. It is tried again.';
      this.problems.report(part, `Cannot write ${this.path}: ${errnoOf(error) ?? messageOf(error)}`, remedy);
      this.owed = { values, retry: setTimeout(() => this.write(values), RETRY_MS).unref() };
    }
  }
}
