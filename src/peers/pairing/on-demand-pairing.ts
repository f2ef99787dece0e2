import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../util/errors.js';
import type { Pairing, PairingOptions } from './pairing.js';

/** A machine that has never paired loads none of the pairing code. */
export class OnDemandPairing {
  /** Undefined until it has been loaded. */
  current: Pairing | undefined;
  private loading: Promise<Pairing> | undefined;

  constructor(private readonly options: PairingOptions) {}

  async start(): Promise<void> {
    const hasPaired = ['identity.json', 'devices'].some((name) =>
      existsSync(join(this.options.stateDir, name)),
    );
    if (hasPaired) await this.load();
  }

  load(): Promise<Pairing> {
    return (this.loading ??= import('./pairing.js').then(async ({ Pairing }) => {
      const pairing = (this.current = new Pairing(this.options));
      const remedy = 'Restore it from a backup, or delete it and pair again.';
      await pairing
        .start()
        .catch((error) => this.options.problems.report('pairing', messageOf(error), remedy));
      return pairing;
    }));
  }
}
