import { join } from 'node:path';
import { randomHex } from '../system/crypto.js';
import type { Problems } from '../util/problems.js';
import { StateFile } from './state-file.js';

/** Random values that are made when first needed and then kept: the machine's id, reply topics. */
export class KeptValues {
  private readonly file: StateFile;
  private values: Record<string, unknown> | undefined;

  constructor(stateDir: string, problems: Problems) {
    this.file = new StateFile(join(stateDir, 'generated.json'), problems);
  }

  get(name: string): string {
    const values = (this.values ??= this.file.read());
    const kept = values[name];
    if (typeof kept === 'string') return kept;
    const made = (values[name] = randomHex(16));
    this.file.write(values);
    return made;
  }
}
