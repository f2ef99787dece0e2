import type { Bus } from '../bus/connection.js';
import type { Gateway } from '../config/settings.js';
import type { Source } from '../core/notification/notification.js';
import type { PartPlan } from '../system/keyed-parts.js';
import { RelayError } from '../util/errors.js';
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

export function gatewayPlans(gateways: readonly Gateway[], options: GatewayOptions | undefined): PartPlan[] {
  return gateways.map((gateway) => ({
    label: `gateway ${gateway.name}`,
    essence: gateway.type === 'http' ? { ...gateway, guard: gateway.guard.token } : gateway,
    remedy: 'Correct that, then run "notify-relayctl reload".',
    create: async () => {
      if (!options) throw new RelayError('unavailable', 'A gateway needs a session bus');
      return gateway.type === 'dbus'
        ? new (await import('./bus-gateway.js')).BusGateway(gateway, options)
        : new (await import('./http-gateway.js')).HttpGateway(gateway, options);
    },
  }));
}
