import type { Settings } from '../../config/settings.js';
import type { Kept } from '../../store/state-file.js';
import { formatHostPort, PAIRING_PORTS } from '../../util/address.js';
import { errnoOf, RelayError } from '../../util/errors.js';
import type { Problems } from '../../util/problems.js';
import type { TlsPort } from './tls-port.js';

const PART = 'pairing port';

/** Opens and closes the port. Unless the user has chosen one, it is the first that no other user of the host has. */
export class PairingPort {
  private open: { server: TlsPort; essence: string } | undefined;

  constructor(
    private readonly kept: Kept,
    private readonly problems: Problems,
  ) {}

  /** Undefined while it is closed. */
  get number(): number | undefined {
    return this.open?.server.port;
  }

  /** Has later runs try this port first, since a device now knows it. */
  keep(): void {
    const port = this.number;
    if (port !== undefined && PAIRING_PORTS.includes(port)) this.kept.write({ port });
  }

  async listen({ listen, mayMove }: Settings['pairing'], create: () => TlsPort): Promise<void> {
    const essence = `${formatHostPort(listen)} ${mayMove}`;
    if (this.open?.essence === essence) return;
    this.open?.server.stop();
    this.open = undefined;
    const { port: last } = mayMove ? this.kept.read() : {};
    const kept = PAIRING_PORTS.filter((port) => port === last);
    let cause: unknown;
    for (const port of mayMove ? new Set([...kept, ...PAIRING_PORTS]) : [listen.port]) {
      const server = create();
      try {
        await server.start({ ...listen, port });
        this.open = { server, essence };
        return this.problems.clear(PART);
      } catch (error) {
        cause = error;
      }
    }
    const [message, remedy] = [
      `Cannot listen on ${formatHostPort(listen)} (${errnoOf(cause)})`,
      'Choose another pairing.listen.',
    ];
    this.problems.report(PART, message, remedy);
    throw new RelayError('unavailable', `${message}. ${remedy}`, { cause });
  }

  close(): void {
    this.open?.server.stop();
    this.open = undefined;
    this.problems.clear(PART);
  }
}
