import { renameSync } from 'node:fs';
import { messageOf } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { NewerFormatError, readVersioned, writeVersioned } from './files.js';

const FORMAT = 1;

/** A few values that outlive a restart. */
export interface Kept {
  /** Empty if there are none, or they cannot be read. */
  read(): Record<string, unknown>;
  write(values: object): void;
}

/** A small file in the state directory. Trouble with it is reported, and its values then last for this run. */
export class StateFile implements Kept {
  private isWritable = true;

  /** @param isDurable see `writePrivate` */
  constructor(
    private readonly path: string,
    private readonly problems: Problems,
    private readonly isDurable = true,
  ) {}

  read(): Record<string, unknown> {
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
    try {
      if (this.isWritable) writeVersioned(this.path, FORMAT, values, this.isDurable);
    } catch (error) {
      this.problems.report('state', messageOf(error), 'Make the state directory writable.');
    }
  }
}
