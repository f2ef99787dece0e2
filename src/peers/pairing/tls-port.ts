import { X509Certificate } from 'node:crypto';
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import { deviceIdOf, type Identity } from '../../store/identity.js';
import { listenOnPort } from '../../system/sockets.js';
import { endpointOf, Strangers } from '../../system/strangers.js';
import type { HostPort } from '../../util/address.js';
import { PAIRING_PROTOCOL } from './card.js';

/** Of connections that have not proved a pinned key. Their bytes are capped by TLS and the exchange. */
const MOST_STRANGERS = { total: 32, perAddress: 8 };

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
  private readonly strangers = new Strangers(MOST_STRANGERS);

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

  /** Links stay; they have their own owner. */
  stop(): void {
    this.server.close();
    this.strangers.stop();
  }

  private accept(socket: Socket): void {
    this.strangers.admit(socket);
    this.tls.emit('connection', socket);
  }

  private route(socket: TLSSocket): void {
    socket.on('error', () => socket.destroy());
    if (socket.alpnProtocol === PAIRING_PROTOCOL) return this.handlers.onPairing(socket);
    const deviceId = provedDevice(socket);
    if (deviceId !== undefined && this.handlers.onLink(socket, deviceId))
      this.strangers.release(endpointOf(socket));
    else socket.destroy();
  }
}

function provedDevice(socket: TLSSocket): string | undefined {
  try {
    const certificate = socket.getPeerX509Certificate();
    return certificate instanceof X509Certificate ? deviceIdOf(certificate.raw) : undefined;
  } catch {
    return undefined;
  }
}
