import type { Bus } from '../bus/connection.js';
import { BUS } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';

/** Who owns which name, so that a rule about a service also covers its unique name, and no other's. */
export class NameDirectory {
  private readonly owners = new Map<string, string>();
  private unwatch: Cancel | undefined;

  constructor(private readonly bus: Bus) {}

  async start(): Promise<void> {
    const set = (name: string, owner: string | undefined): void => {
      if (!owner) this.owners.delete(name);
      else if (!name.startsWith(':')) this.owners.set(name, owner);
    };
    this.unwatch = this.bus.watchOwners(set);
    const [names] = await this.bus.call<[string[]]>(BUS, 'ListNames');
    await Promise.all(
      names
        .filter((name) => !name.startsWith(':'))
        .map(async (name) => set(name, await this.bus.ownerOf(name))),
    );
  }

  stop(): void {
    this.unwatch?.();
  }

  services(): string[] {
    return [...this.owners.keys()].sort();
  }

  ownerOf(name: string): string | undefined {
    return this.owners.get(name);
  }

  /** The name itself and, for a unique one, the well-known names that it owns. */
  namesOf(name: string): string[] {
    const owned = name.startsWith(':') ? [...this.owners].filter(([, owner]) => owner === name) : [];
    return [name, ...owned.map(([wellKnown]) => wellKnown)];
  }
}
