import type { Socket } from 'node:net';
import { Strangers } from '../../system/strangers.js';
import type { Access, GrpcServer, ServiceOptions } from './grpc-server.js';

/** Of one address, or one paired machine. */
const MAX_CONNECTIONS = 256;
const MOST_STRANGERS = { total: 256, perAddress: 128 };

/** Hands connections to a gRPC server that is not even loaded before the first one comes. */
export class Entrance {
  private server: Promise<GrpcServer> | undefined;
  private readonly sockets = new Set<Socket>();
  private readonly strangers = new Strangers(MOST_STRANGERS);

  constructor(
    private readonly access: Access,
    private readonly options: ServiceOptions,
  ) {}

  admit(socket: Socket): void {
    const { by } = this.access;
    const own = [...this.sockets].filter(
      ({ remoteAddress }) => by === 'certificate' || remoteAddress === socket.remoteAddress,
    );
    if (by !== 'socket' && own.length >= MAX_CONNECTIONS) return void socket.destroy();
    if (by === 'token') this.strangers.admit(socket);
    this.sockets.add(socket);
    socket.on('error', () => socket.destroy()).once('close', () => this.sockets.delete(socket));
    this.server ??= import('./grpc-server.js').then(({ GrpcServer }) => {
      const server = new GrpcServer(this.access, this.options, {
        onProved: (endpoint) => this.strangers.release(endpoint),
        // Of all its connections, since a call does not tell its own. The pings of HTTP/2 find those that are dead.
        bytesMoved: () =>
          [...this.sockets].reduce((sum, { bytesRead, bytesWritten }) => sum + bytesRead + bytesWritten, 0),
      });
      server.start();
      return server;
    });
    void this.server.then((server) => socket.destroyed || server.serve(socket));
  }

  async stop(graceMs = 0): Promise<void> {
    if (graceMs > 0) await (await this.server)?.stop(graceMs);
    for (const socket of this.sockets) socket.destroy();
    if (graceMs === 0) await (await this.server)?.stop(0);
  }
}
