import { createServer, type Server } from 'node:net';
import type { Settings } from '../../config/settings.js';
import { tokenOf } from '../../config/tokens.js';
import type { Part, PartPlan } from '../../system/keyed-parts.js';
import { listenOnPath, listenOnPort } from '../../system/sockets.js';
import { formatHostPort } from '../../util/address.js';
import type { Log } from '../../util/log.js';
import { Entrance } from './entrance.js';
import type { Access, ServiceOptions } from './grpc-server.js';

const MAX_CONNECTIONS = 900;
const GRACE_MS = 300;

function listener(access: Access, options: ServiceOptions, listen: (server: Server) => Promise<void>): Part {
  const entrance = new Entrance(access, options);
  const server = createServer({ noDelay: true, keepAlive: true }, (socket) => entrance.admit(socket));
  server.maxConnections = MAX_CONNECTIONS;
  return {
    start: () => listen(server),
    stop: () => {
      server.close();
      return entrance.stop(GRACE_MS);
    },
  };
}

/** The Unix socket always, and TCP, never without a token, when it is configured. */
export function listenerPlans(
  { unix, tcp }: Settings['server'],
  options: ServiceOptions,
  log: Log,
): PartPlan[] {
  const plans: PartPlan[] = [
    {
      label: 'socket',
      essence: unix,
      remedy: 'Free that path or set server.unix, then reload; until then notify-send-proxy cannot connect.',
      create: () => listener({ by: 'socket' }, options, (server) => listenOnPath(server, unix)),
    },
  ];
  if (!tcp) return plans;
  const create = (): Part =>
    listener({ by: 'token', token: tokenOf(tcp.guard, log) }, options, async (server) => {
      await listenOnPort(server, tcp.listen);
      const { port } = server.address() as { port: number };
      log.info(`Listening on ${formatHostPort({ ...tcp.listen, port })}`);
    });
  return [
    ...plans,
    {
      label: 'tcp',
      essence: [tcp.listen, tcp.guard.token],
      remedy: 'Choose another server.listen, then reload.',
      create,
    },
  ];
}
