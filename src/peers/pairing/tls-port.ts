import { X509Certificate } from 'node:crypto';
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import { deviceIdOf, type Identity } from '../../store/identity.js';
import { listenOnPort } from '../../system/sockets.js';
import type { HostPort } from '../../util/address.js';
import { SECOND } from '../../util/units.js';
import { PAIRING_PROTOCOL } from './exchange.js';

// What a connection may cost before it has proved a pinned key. Its bytes are capped by TLS and the exchange.
const MAX_STRANGERS = 32;
const MAX_STRANGERS_PER_ADDRESS = 8;
const STRANGER_MS = 10 * SECOND;

export interface PortHandlers {
  /** A machine wants to pair. */
  onPairing(socket: TLSSocket): void;
  /** A machine has proved the key of `deviceId`, and wants a link. @returns whether it is paired */
  onLink(socket: TLSSocket, deviceId: string): boolean;
}

/** The one port for pairing and for the links of paired machines. It speaks nothing but TLS 1.3. */
export class TlsPort {
  private readonly server: Server = createServer({ noDelay: true }, (socket) => this.accept(socket));
  private readonly tls: Server;
  private readonly strangers = new Map<string, { socket: Socket; timer: NodeJS.Timeout }>();

  constructor(
    { key, certificate }: Identity,
    private readonly handlers: PortHandlers,
  ) {
    // TLS proves that the client holds the key of its certificate. Whether that key is trusted is decided here.
    const options = {
      key,
      cert: certificate,
      requestCert: true,
      rejectUnauthorized: false,
      minVersion: 'TLSv1.3',
    } as const;
    this.tls = createTlsServer({ ...options, ALPNProtocols: ['h2', PAIRING_PROTOCOL] }, (socket) =>
      this.route(socket),
    );
  }

  get port(): number {
    return (this.server.address() as { port: number }).port;
  }

  start(listen: HostPort): Promise<void> {
    return listenOnPort(this.server, listen);
  }

  /** Links stay; they have their own owner. A pairing's last line gets a moment to leave. */
  stop(): void {
    this.server.close();
    for (const { socket } of this.strangers.values()) setTimeout(() => socket.destroy(), SECOND).unref();
  }

  private accept(socket: Socket): void {
    const key = endpointOf(socket);
    const all = [...this.strangers.values()];
    const neighbours = all.filter((other) => other.socket.remoteAddress === socket.remoteAddress);
    // The oldest gives way, so that idle connections cannot keep a paired machine out.
    const oldest =
      neighbours.length >= MAX_STRANGERS_PER_ADDRESS
        ? neighbours[0]
        : all.length >= MAX_STRANGERS
          ? all[0]
          : undefined;
    if (oldest) this.dismiss(oldest.socket);
    this.strangers.set(key, { socket, timer: setTimeout(() => this.dismiss(socket), STRANGER_MS) });
    socket.on('error', () => socket.destroy()).once('close', () => this.dismiss(socket));
    this.tls.emit('connection', socket);
  }

  private dismiss(socket: Socket): void {
    for (const [key, stranger] of this.strangers) if (stranger.socket === socket) this.release(key);
    socket.destroy();
  }

  private release(key: string): void {
    clearTimeout(this.strangers.get(key)?.timer);
    this.strangers.delete(key);
  }

  private route(socket: TLSSocket): void {
    socket.on('error', () => socket.destroy());
    if (socket.alpnProtocol === PAIRING_PROTOCOL) return this.handlers.onPairing(socket);
    const deviceId = provedDevice(socket);
    if (deviceId !== undefined && this.handlers.onLink(socket, deviceId)) this.release(endpointOf(socket));
    else socket.destroy();
  }
}

function endpointOf({ remoteAddress, remotePort }: Socket): string {
  return `${remoteAddress} ${remotePort}`;
}

function provedDevice(socket: TLSSocket): string | undefined {
  try {
    const certificate = socket.getPeerX509Certificate();
    return certificate instanceof X509Certificate ? deviceIdOf(certificate.raw) : undefined;
  } catch {
    return undefined;
  }
}
