import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { randomHex } from '../system/crypto.js';
import { messageOf } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { NewerFormatError, readVersioned, writeVersioned } from './files.js';

const FORMAT = 1;

/** Random values that are made when first needed and then kept: the machine's id, reply topics. */
export class KeptValues {
  private readonly path: string;
  private values: Record<string, unknown> | undefined;
  private writable = true;

  constructor(
    stateDir: string,
    private readonly problems: Problems,
  ) {
    this.path = join(stateDir, 'generated.json');
  }

  /** Where it cannot be stored, the value lasts for this run. */
  get(name: string): string {
    const values = (this.values ??= this.read());
    const kept = values[name];
    if (typeof kept === 'string') return kept;
    const made = (values[name] = randomHex(16));
    try {
      if (this.writable) writeVersioned(this.path, FORMAT, values);
    } catch (error) {
      this.problems.report('state', messageOf(error), 'Make the state directory writable.');
    }
    return made;
  }

  private read(): Record<string, unknown> {
    try {
      return readVersioned(this.path, FORMAT) ?? {};
    } catch (error) {
      this.writable = !(error instanceof NewerFormatError);
      this.problems.report('state', messageOf(error), 'New values are used in place of those that it held.');
      try {
        if (this.writable) renameSync(this.path, `${this.path}.damaged`);
      } catch {
        this.writable = false;
      }
      return {};
    }
  }
}
