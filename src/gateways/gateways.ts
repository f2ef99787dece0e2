import type { Gateway } from '../config/settings.js';
import type { PartPlan } from '../system/keyed-parts.js';
import { RelayError } from '../util/errors.js';
import type { GatewayOptions } from './gateway-clients.js';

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
