import type { Bus } from '../bus/connection.js';
import type { Source } from '../core/notification/notification.js';
import type { Log } from '../util/log.js';

export interface GatewayOptions {
  readonly bus: Bus;
  readonly log: Log;
  readonly clients: GatewayClients;
}

/** Which unique names on the bus are a gateway's clients. */
export class GatewayClients {
  private readonly gatewayOf = new Map<string, string>();

  /** The bus reports a name as gone only after everything that it sent. */
  start(bus: Bus): void {
    // Later still, for the monitor's connection, which may be behind this one.
    bus.watchOwners((name, owner) => {
      if (owner === '' && this.gatewayOf.has(name))
        setTimeout(() => this.gatewayOf.delete(name), 5000).unref();
    });
  }

  set(uniqueName: string, gateway: string): void {
    this.gatewayOf.set(uniqueName, gateway);
  }

  sourceOf(sender: string | undefined): Source {
    const origin = this.gatewayOf.get(sender ?? '');
    return origin === undefined ? { kind: 'bus', sender } : { kind: 'gateway', origin };
  }
}
