import type { Bus } from '../bus/connection.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';
import type { PresenceSource, Reading } from './source.js';

const SERVICES: readonly Endpoint[] = [
  ...['gnome', 'cinnamon', 'mate', 'xfce'].map((desktop) => endpoint(`org.${desktop}.ScreenSaver`)),
  // KDE and light-locker. Many others own this name only to take inhibitions, and answer with an error.
  endpoint('org.freedesktop.ScreenSaver'),
];

/** The desktops' screensaver services. None is ever started by asking, and each may come and go. */
export class Screensavers implements PresenceSource {
  readonly name = 'screensaver';
  private readonly owners = new Map<string, string>();
  private readonly active = new Map<string, boolean>();
  private readonly subscriptions: Cancel[] = [];

  constructor(private readonly bus: Bus) {}

  read(): Reading | undefined {
    const [by, locked] = [...this.active].sort(([, a], [, b]) => Number(b) - Number(a))[0] ?? [];
    return by === undefined ? undefined : { locked, by };
  }

  async start(changed: () => void): Promise<void> {
    const set = (name: string, active: unknown): void => {
      if (typeof active === 'boolean') this.active.set(name, active);
      else this.active.delete(name);
      changed();
    };
    const follow = async (service: Endpoint, owner = ''): Promise<void> => {
      const name = service.destination;
      this.owners.set(name, owner);
      if (this.active.has(name)) set(name, undefined);
      if (owner === '') return;
      const [active] = await this.bus.call({ ...service, destination: owner }, 'GetActive').catch(() => []);
      // A signal that came meanwhile is newer than the answer.
      if (this.owners.get(name) === owner && !this.active.has(name)) set(name, active);
    };
    this.subscriptions.push(
      this.bus.watchOwners((name, owner) => {
        const service = SERVICES.find(({ destination }) => destination === name);
        if (service) void follow(service, owner);
      }),
      ...SERVICES.map(({ destination: name }) =>
        this.bus.subscribe({ interface: name, member: 'ActiveChanged' }, ({ sender, body }) => {
          if (sender === this.owners.get(name)) set(name, body[0]);
        }),
      ),
    );
    await Promise.all(
      SERVICES.map(async (service) => follow(service, await this.bus.ownerOf(service.destination))),
    );
  }

  stop(): void {
    for (const cancel of this.subscriptions.splice(0)) cancel();
  }
}
