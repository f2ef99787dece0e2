import { createServer, type Server } from 'node:net';
import { NOTIFICATIONS } from '../bus/names.js';
import type { Gateway } from '../config/settings.js';
import { listenOnPath } from '../system/sockets.js';
import { FilteredClient } from './filtered-client.js';
import type { GatewayOptions } from './gateway-clients.js';
import { NameDirectory } from './name-directory.js';
import { NotificationGuard } from './notification-guard.js';

const MAX_CLIENTS = 128;

/** A bus socket for a container or an SSH host, behind which lies only what the rules admit. */
export class BusGateway {
  private readonly server: Server;
  private readonly names: NameDirectory;
  private readonly clients = new Set<FilteredClient>();

  constructor(
    private readonly settings: Gateway & { type: 'dbus' },
    options: GatewayOptions,
  ) {
    const { name, rules } = settings;
    const names = (this.names = new NameDirectory(options.bus));
    const guard = new NotificationGuard(name, () => names.ownerOf(NOTIFICATIONS.destination));
    this.server = createServer((socket) => {
      const client = new FilteredClient(socket, {
        rules,
        names,
        guard,
        place: options.bus.place,
        onNamed: (uniqueName) => options.clients.set(uniqueName, name),
        onClosed: (closed, why) => {
          this.clients.delete(closed);
          options.log.debug(`gateway ${name}: a client has gone: ${why}`);
        },
      });
      this.clients.add(client);
      client.start();
    });
    this.server.maxConnections = MAX_CLIENTS;
  }

  async start(): Promise<void> {
    await this.names.start();
    await listenOnPath(this.server, this.settings.socket, this.settings.mode);
  }

  stop(): void {
    this.server.close();
    this.names.stop();
    for (const client of this.clients) client.stop();
  }
}
