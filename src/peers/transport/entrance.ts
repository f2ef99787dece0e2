import type { Socket } from 'node:net';
import type { Access, GrpcServer, ServiceOptions } from './grpc-server.js';

/** Hands connections to a gRPC server that is not even loaded before the first one comes. */
export class Entrance {
  private server: Promise<GrpcServer> | undefined;
  private readonly sockets = new Set<Socket>();

  constructor(
    private readonly access: Access,
    private readonly options: ServiceOptions,
  ) {}

  admit(socket: Socket): void {
    this.sockets.add(socket);
    socket.on('error', () => socket.destroy()).once('close', () => this.sockets.delete(socket));
    this.server ??= import('./grpc-server.js').then(({ GrpcServer }) => {
      const server = new GrpcServer(this.access, this.options);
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
