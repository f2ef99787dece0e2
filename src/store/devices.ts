import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  DEFAULT_PAIRING_PORT,
  formatHostPort,
  isLoopback,
  parseAddresses,
  type HostPort,
} from '../util/address.js';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { fromJson } from '../util/typed-json.js';
import { readVersioned, syncFolder, writeVersioned } from './files.js';
import { deviceIdOf } from './identity.js';

const FORMAT = 1;

export interface Device {
  readonly id: string;
  readonly name: string;
  /** PEM. */
  readonly certificate: string;
  /** Where it has proved its key, the latest first. */
  readonly met: readonly HostPort[];
  /** Where it was paired, through whatever forwarding lies between. */
  readonly typed: readonly HostPort[];
  /** Where it last said that it is. */
  readonly told: readonly HostPort[];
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

  save(device: Device): void {
    writeVersioned(this.pathOf(device.id), FORMAT, toStored(device));
    this.byId.set(device.id, device);
  }

  remove(id: string): boolean {
    if (!this.byId.has(id)) return false;
    rmSync(this.pathOf(id), { force: true });
    syncFolder(this.dir);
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

/** `hosts` and `port` are all that the first release reads and writes. */
function toStored({ name, certificate, met, typed, told, lastSeen }: Device): object {
  const all = [...met, ...typed, ...told];
  return {
    ...{ name, certificate, lastSeen },
    hosts: [...new Set(all.map(({ host }) => host))],
    port: all[0]?.port ?? DEFAULT_PAIRING_PORT,
    met: met.map(formatHostPort),
    typed: typed.map(formatHostPort),
    told: told.map(formatHostPort),
  };
}

function toDevice(stored: Record<string, unknown>): Device {
  const field = <T>(type: string, name: string): T => fromJson(type, stored[name], name) as T;
  const addresses = (name: string): HostPort[] => parseAddresses(field('as', name));
  const certificate = field<string>('s', 'certificate');
  const places =
    stored.met === undefined
      ? placesOf(field('as', 'hosts'), field('q', 'port'))
      : { met: addresses('met'), typed: addresses('typed'), told: addresses('told') };
  return {
    id: deviceIdOf(certificate),
    name: field('s', 'name'),
    certificate,
    ...places,
    lastSeen: field('s', 'lastSeen'),
  };
}

/** The one port may be a router's, so the usual one is worth a try as well. */
function placesOf(hosts: readonly string[], port: number): Pick<Device, 'met' | 'typed' | 'told'> {
  const typed = hosts.map((host) => ({ host, port }));
  const told = hosts
    .filter((host) => !isLoopback(host))
    .map((host) => ({ host, port: DEFAULT_PAIRING_PORT }));
  return { met: typed.slice(0, 1), typed, told };
}
