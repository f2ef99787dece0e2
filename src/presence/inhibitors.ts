import type { Bus } from '../bus/connection.js';
import { endpoint, PROPERTIES, type Endpoint } from '../bus/names.js';
import { systemClock } from '../system/clock.js';
import type { Cancel } from '../util/clock.js';
import { followService } from './bus-service.js';
import type { PresenceSource, Reading } from './source.js';

export interface Inhibition {
  readonly service: Endpoint;
  readonly member: string;
  /** The flag for idleness, as against sleep or logout. */
  readonly flag: number;
}

export const INHIBITIONS: readonly Inhibition[] = [
  // Cinnamon's and MATE's session managers have this name too.
  { service: endpoint('org.gnome.SessionManager'), member: 'IsInhibited', flag: 8 },
  { service: endpoint('org.kde.Solid.PowerManagement.PolicyAgent'), member: 'HasInhibition', flag: 4 },
];

/** Whether a film or a call keeps the desktop from going idle, asked anew whenever the service signals anything. */
export class Inhibitors implements PresenceSource {
  readonly name: string;
  private owner: Endpoint | undefined;
  /** When the last inhibitor ended: Infinity while there is one. Undefined while the service does not say. */
  private endedAt: number | undefined;
  private subscriptions: Cancel[] = [];

  constructor(
    private readonly bus: Bus,
    private readonly inhibition: Inhibition,
  ) {
    this.name = inhibition.service.destination;
  }

  read(): Reading | undefined {
    const { endedAt } = this;
    return endedAt === undefined
      ? undefined
      : { inhibitedAgoMs: Math.max(0, systemClock.elapsed() - endedAt) };
  }

  start(changed: () => void): Promise<void> {
    const { bus } = this;
    const { service, member, flag } = this.inhibition;
    const ask = async (owner: Endpoint | undefined): Promise<void> => {
      const [answer] = owner ? await bus.call(owner, member, 'u', [flag]).catch(() => []) : [];
      if (owner !== this.owner) return;
      if (typeof answer !== 'boolean') this.endedAt = undefined;
      else this.endedAt = answer ? Infinity : Math.min(this.endedAt ?? -Infinity, systemClock.elapsed());
      changed();
    };
    const { first, cancel } = followService(bus, service, (owner) => ask((this.owner = owner)));
    this.subscriptions = [
      cancel,
      ...[service.interface, PROPERTIES].map((iface) =>
        bus.subscribe(
          { sender: service.destination, path: service.path, interface: iface },
          () => void ask(this.owner),
        ),
      ),
    ];
    return first;
  }

  stop(): void {
    for (const cancel of this.subscriptions.splice(0)) cancel();
  }
}
