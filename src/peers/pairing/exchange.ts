import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Device } from '../../store/devices.js';
import { deviceIdOf } from '../../store/identity.js';
import { plainAddress, type HostPort } from '../../util/address.js';
import { RelayError } from '../../util/errors.js';
import { isRecord } from '../../util/typed.js';
import { cleanName } from '../link/names.js';
import { PAIRING_PROTOCOL, type Card } from './card.js';
import { lengthPrefixed, Spake2, toScalar, type Keys, type Role } from './spake2.js';

// Lines of JSON inside a TLS connection on which each side has shown a certificate that the other does not yet
// trust. A dialled and B opened the session.
//
//   A → B  { code, card, share }
//   B → A  { card, share }
//   A → B  { confirmation }
//   B → A  { confirmation }
//   A → B  { convinced }
//   B → A  { stored }               and A stores B
//
// Either may send { error } in place of its next line.

const MAX_BYTES = 8192;
const MAX_HOSTS = 8;

const WRONG_PIN = 'The PIN is wrong, or someone is in the middle. The session is spent; open a new one';

/** Said before the other side has had its one guess at the PIN, so another address may still be tried. */
export class NoSuchSession extends RelayError {
  constructor() {
    super('denied', 'That machine has no such session: it has expired, has been used, or was mistyped');
  }
}

/** One side of one exchange. */
export class Exchange {
  private readonly lines: AsyncGenerator<string>;
  private readonly card: string;
  private hasTheirShare = false;
  // Read once: Node 20 gives up a client's copy of the certificate when it is first asked for.
  private readonly theirs: { readonly raw: Buffer; readonly pem: string } | undefined;

  constructor(
    private readonly socket: TLSSocket,
    private readonly role: Role,
    card: Card,
  ) {
    this.card = JSON.stringify(card);
    this.lines = readLines(socket);
    const certificate = socket.getPeerX509Certificate();
    this.theirs = certificate && { raw: certificate.raw, pem: certificate.toString() };
  }

  send(message: object): void {
    this.socket.write(`${JSON.stringify(message)}\n`);
  }

  async receive(): Promise<Record<string, unknown>> {
    const next = await this.lines.next();
    if (next.done) throw new RelayError('unavailable', 'The other side left before pairing was complete');
    let message: unknown;
    try {
      message = JSON.parse(next.value);
    } catch {
      // Refused below.
    }
    if (!isRecord(message))
      throw new RelayError('invalid', 'The other side does not speak the pairing protocol');
    if (message.error === 'session' && this.role === 'A' && !this.hasTheirShare) throw new NoSuchSession();
    if (typeof message.error === 'string') throw new RelayError('denied', refusal(message.error));
    return message;
  }

  /** As the side that dialled. @returns the other machine, once both have proved the PIN */
  async asDialler(code: string, pin: string): Promise<Device> {
    const spake = this.begin(code, pin);
    const answer = await this.receive();
    const { keys, device } = this.conclude(spake, answer, code);
    this.send({ confirmation: keys.confirmations.A.toString('base64') });
    this.check(await this.receive(), keys.confirmations.B);
    this.send({ convinced: true });
    await this.receive();
    return device;
  }

  /** As the side that opened the session. `store` is called once the dialler has proved the PIN. */
  async asOpener(
    first: Record<string, unknown>,
    code: string,
    pin: string,
    store: (device: Device) => void,
  ): Promise<Device> {
    const { keys, device } = this.conclude(this.begin(code, pin), first, code);
    this.check(await this.receive(), keys.confirmations.A);
    this.send({ confirmation: keys.confirmations.B.toString('base64') });
    await this.receive();
    store(device);
    this.send({ stored: true });
    return device;
  }

  private begin(code: string, pin: string): Spake2 {
    const spake = new Spake2(
      this.role,
      toScalar(lengthPrefixed(...[PAIRING_PROTOCOL, code, pin].map((text) => Buffer.from(text)))),
    );
    this.send({ code, card: this.card, share: spake.share.toString('base64') });
    return spake;
  }

  private conclude(
    spake: Spake2,
    { card, share }: Record<string, unknown>,
    code: string,
  ): { keys: Keys; device: Device } {
    const [own, other] = [this.socket.getX509Certificate()?.raw, this.theirs];
    if (!own || !other || typeof card !== 'string' || typeof share !== 'string') {
      throw new RelayError('invalid', 'The other side sent no certificate, name or key share');
    }
    this.hasTheirShare = true;
    const isA = this.role === 'A';
    const identity = (role: string, certificate: Buffer, text: string): Buffer =>
      lengthPrefixed(Buffer.from(role), certificate, Buffer.from(text));
    const identities = {
      A: identity('dialler', isA ? own : other.raw, isA ? this.card : card),
      B: identity('opener', isA ? other.raw : own, isA ? card : this.card),
    };
    const associated = createHash('sha256').update(`${PAIRING_PROTOCOL} ${code}`).digest();
    const keys = spake.finish(Buffer.from(share, 'base64'), identities, associated);
    return { keys, device: toDevice(other.pem, card, this.socket.remoteAddress) };
  }

  private check({ confirmation }: Record<string, unknown>, expected: Buffer): void {
    const given = Buffer.from(typeof confirmation === 'string' ? confirmation : '', 'base64');
    if (given.length === expected.length && timingSafeEqual(given, expected)) return;
    this.send({ error: 'pin' });
    throw new RelayError('denied', WRONG_PIN);
  }
}

/** The other side's words are not shown: until the PIN is proved, it could be anyone. */
function refusal(error: string): string {
  return error === 'pin' ? WRONG_PIN : 'The other machine could not complete the pairing; its log says why';
}

function toDevice(certificate: string, cardText: string, seenAt: string | undefined): Device {
  let card: Record<string, unknown> = {};
  try {
    card = { ...(JSON.parse(cardText) as object) };
  } catch {
    // Refused below.
  }
  const { name, hosts, port } = card;
  if (
    typeof name !== 'string' ||
    !Array.isArray(hosts) ||
    typeof port !== 'number' ||
    (port & 0xffff) !== port
  ) {
    throw new RelayError('invalid', 'The other side described itself wrongly');
  }
  const isHost = (host: unknown): host is string =>
    typeof host === 'string' && (isIP(host) > 0 || /^[\w.-]{1,253}$/.test(host));
  const at = (given: unknown[]): HostPort[] =>
    given
      .filter(isHost)
      .slice(0, MAX_HOSTS)
      .map((host) => ({ host, port }));
  return {
    id: deviceIdOf(certificate),
    name: cleanName(name),
    certificate,
    met: at([plainAddress(seenAt)]),
    typed: [],
    told: at(hosts),
    lastSeen: new Date().toISOString(),
  };
}

async function* readLines(socket: TLSSocket): AsyncGenerator<string> {
  let unread = '';
  let total = 0;
  for await (const chunk of socket.setEncoding('utf8').iterator({ destroyOnReturn: false })) {
    total += (chunk as string).length;
    if (total > MAX_BYTES) throw new RelayError('limit', `The other side sent more than ${MAX_BYTES} bytes`);
    const lines = (unread + (chunk as string)).split('\n');
    unread = lines.pop() ?? '';
    yield* lines;
  }
}
