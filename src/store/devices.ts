import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { fromJson } from '../util/typed-json.js';
import { readVersioned, writeVersioned } from './files.js';
import { deviceIdOf } from './identity.js';

const FORMAT = 1;

export interface Device {
  readonly id: string;
  readonly name: string;
  /** PEM. */
  readonly certificate: string;
  /** Addresses and host names, the most promising first. */
  readonly hosts: readonly string[];
  readonly port: number;
  /** RFC 3339. */
  readonly lastSeen: string;
}

/** The paired devices, one file each, so that nothing done to one can touch another. */
export class Devices {
  private readonly dir: string;
  private readonly byId = new Map<string, Device>();

  constructor(stateDir: string) {
    this.dir = join(stateDir, 'devices');
  }

  load(problems: Problems): void {
    for (const name of this.fileNames()) {
      const path = join(this.dir, name);
      try {
        const device = toDevice(readVersioned(path, FORMAT) ?? {});
        if (path !== this.pathOf(device.id)) throw new RelayError('invalid', 'it is not named after its key');
        this.byId.set(device.id, device);
      } catch (error) {
        problems.report(
          `device ${name}`,
          `${path} is not used: ${messageOf(error)}`,
          'Pair that machine again.',
        );
      }
    }
  }

  list(): Device[] {
    return [...this.byId.values()];
  }

  get(id: string): Device | undefined {
    return this.byId.get(id);
  }

  save({ id, ...stored }: Device): void {
    writeVersioned(this.pathOf(id), FORMAT, stored);
    this.byId.set(id, { id, ...stored });
  }

  remove(id: string): boolean {
    if (!this.byId.has(id)) return false;
    rmSync(this.pathOf(id), { force: true });
    return this.byId.delete(id);
  }

  private pathOf(id: string): string {
    return join(this.dir, `${id}.json`);
  }

  private fileNames(): string[] {
    try {
      return readdirSync(this.dir).filter((name) => name.endsWith('.json'));
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return [];
      throw error;
    }
  }
}

function toDevice(stored: Record<string, unknown>): Device {
  const field = <T>(type: string, name: string): T => fromJson(type, stored[name], name) as T;
  const certificate = field<string>('s', 'certificate');
  return {
    id: deviceIdOf(certificate),
    name: field('s', 'name'),
    certificate,
    hosts: field('as', 'hosts'),
    port: field('q', 'port'),
    lastSeen: field('s', 'lastSeen'),
  };
}
