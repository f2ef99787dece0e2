import type { NetConnectOpts, Socket } from 'node:net';
import { readMessage, type Frame } from '../bus/frame.js';
import { encode, errorTo, MessageFlag, MessageType, wantsReply, type Header } from '../bus/message.js';
import { BUS, PEER } from '../bus/names.js';
import { ProxyConnection } from '../bus/proxy.js';
import { allows, type Direction, type Rule } from '../bus/rules.js';
import { isIdSignal } from '../channels/desktop/daemon-signals.js';
import { LIMITS } from '../core/notification/limits.js';
import { messageOf, RelayError } from '../util/errors.js';
import { RecentMap } from '../util/recent-map.js';
import { MIB } from '../util/units.js';
import type { NameDirectory } from './name-directory.js';
import { NotificationGuard, type Client, type Guarded } from './notification-guard.js';

/** With this many calls unanswered, a client is not read from, so it can queue little ahead of local apps. */
const MAX_UNANSWERED = 16;
const MAX_MATCHES = 256;
const MAX_VALUES = 10_000;
const FLAGS_OFFSET = 2;

/** What any client needs of the bus itself. */
const HOUSEKEEPING = ['Hello', 'AddMatch', 'RemoveMatch', 'GetId'];
/** The same, but only about a service that the rules admit. */
const ABOUT_A_NAME = ['GetNameOwner', 'NameHasOwner', 'StartServiceByName'];

export interface FilterOptions {
  readonly rules: readonly Rule[];
  readonly names: NameDirectory;
  readonly guard: NotificationGuard;
  readonly place: NetConnectOpts;
  onNamed(uniqueName: string): void;
  onClosed(client: FilteredClient, why: string): void;
}

interface Unanswered {
  /** False if the reply was asked for only to keep count. */
  readonly wanted: boolean;
  readonly isHello: boolean;
  readonly onReply?: Guarded['onReply'];
}

/** One client of a bus gateway. Whatever no rule admits is refused, in both directions. */
export class FilteredClient {
  /** The guard remembers it for long, so it must not lead to this object and its buffers. */
  private readonly identity: Client = { connected: true };
  private readonly proxy: ProxyConnection;
  private readonly unanswered = new Map<number, Unanswered>();
  /** Calls to the client that it may answer, as `sender serial`. */
  private readonly asked = new RecentMap<string, true>(1000);
  private uniqueName: string | undefined;
  private matches = 0;

  constructor(
    socket: Socket,
    private readonly options: FilterOptions,
  ) {
    const handlers = {
      fromClient: (frame: Frame) => this.fromClient(frame),
      fromBus: (frame: Frame) => this.fromBus(frame),
      closed: (why: string) => options.onClosed(this, why),
      // Nothing passes before the relay knows the client's name, and so where its notifications come from.
      busy: () => this.unanswered.size >= (this.uniqueName === undefined ? 1 : MAX_UNANSWERED),
    };
    this.proxy = new ProxyConnection(socket, options.place, handlers, {
      messageBytes: LIMITS.messageBytes,
      unreadBytes: MIB,
    });
    for (const event of ['end', 'close']) socket.once(event, () => (this.identity.connected = false));
  }

  start(): void {
    this.proxy.start();
  }

  stop(): void {
    this.proxy.close();
  }

  private fromClient(frame: Frame): void {
    const { header } = frame;
    try {
      if (frame.bytes.length === 0)
        throw new RelayError('limit', `The message is too large; the limit is ${LIMITS.messageBytes} bytes`);
      if (header.type === MessageType.call) return this.call(frame);
      const allowed =
        header.type === MessageType.signal
          ? this.admits('outgoing', header.destination, header)
          : this.asked.delete(`${header.destination} ${header.replySerial}`);
      if (allowed) this.proxy.toBus(frame.bytes);
    } catch (error) {
      if (!wantsReply(header)) return;
      const named =
        error instanceof RelayError || 'errorName' in (error as object)
          ? error
          : new RelayError('invalid', messageOf(error));
      this.proxy.toClient(
        encode(errorTo({ ...header, sender: this.uniqueName }, named), header.serial ?? 1, BUS.destination),
      );
    }
  }

  private call(frame: Frame): void {
    const { header } = frame;
    const { serial = 0, destination, member } = header;
    if (this.unanswered.has(serial)) throw new RelayError('invalid', 'That serial is in use');
    if (!this.isHousekeeping(frame) && (!destination || !this.admits('outgoing', destination, header))) {
      throw new RelayError('denied', 'No rule of this gateway admits that call');
    }
    let { bytes } = frame;
    let onReply: Guarded['onReply'];
    if (NotificationGuard.covers(header)) {
      const message = readMessage(frame, MAX_VALUES);
      const guarded = this.options.guard.check(message, this.identity);
      bytes = encode({ ...message, sender: undefined, body: guarded.body }, serial);
      onReply = (results) => guarded.onReply?.(results) ?? results;
    }
    // Every call gets a reply, or a client that asks for none could outrun the count.
    bytes[FLAGS_OFFSET] = bytes.readUInt8(FLAGS_OFFSET) & ~MessageFlag.noReply;
    this.unanswered.set(serial, {
      wanted: wantsReply(header),
      isHello: destination === BUS.destination && member === 'Hello',
      onReply,
    });
    this.proxy.toBus(bytes);
  }

  private isHousekeeping(frame: Frame): boolean {
    const { destination, member = '', interface: iface = BUS.interface } = frame.header;
    if (destination !== BUS.destination) return false;
    if (iface === PEER) return member === 'Ping';
    if (iface !== BUS.interface || ![...HOUSEKEEPING, ...ABOUT_A_NAME].includes(member)) return false;
    const [first] = readMessage(frame, MAX_VALUES).body;
    if (ABOUT_A_NAME.includes(member)) return typeof first === 'string' && this.sees(first);
    if (member === 'RemoveMatch') this.matches = Math.max(0, this.matches - 1);
    if (member !== 'AddMatch') return true;
    if (this.matches >= MAX_MATCHES)
      throw new RelayError('limit', `Too many match rules; the limit is ${MAX_MATCHES}`);
    this.matches++;
    return typeof first === 'string' && !first.includes('eavesdrop');
  }

  private fromBus(frame: Frame): void {
    const { header } = frame;
    const { type, sender, member } = header;
    if (type === MessageType.reply || type === MessageType.error) return this.reply(frame);
    if (sender === BUS.destination && type === MessageType.signal) {
      const ownAffair = member === 'NameAcquired' || member === 'NameLost';
      if (ownAffair || (member === 'NameOwnerChanged' && this.sees(String(readMessage(frame).body[0])))) {
        return this.proxy.toClient(frame.bytes);
      }
    }
    if (!this.admits('incoming', sender, header)) {
      const refusal = new RelayError('denied', 'No rule of the gateway admits that call');
      if (wantsReply(header)) this.proxy.toBus(encode(errorTo(header, refusal), 1));
    } else if (isIdSignal(header)) {
      const message = readMessage(frame);
      const id = this.options.guard.clientIdOf(message.body[0], this.identity);
      if (id !== undefined)
        this.proxy.toClient(encode({ ...message, body: message.body.with(0, id) }, header.serial ?? 1));
    } else {
      if (wantsReply(header)) this.asked.set(`${sender} ${header.serial}`, true);
      this.proxy.toClient(frame.bytes);
    }
  }

  private reply(frame: Frame): void {
    const { type, replySerial = 0, destination, serial = 1 } = frame.header;
    const call = this.unanswered.get(replySerial);
    if (!call || (this.uniqueName !== undefined && destination !== this.uniqueName)) return;
    this.unanswered.delete(replySerial);
    let { bytes } = frame;
    if (type === MessageType.reply && call.isHello) {
      this.options.onNamed((this.uniqueName = String(readMessage(frame).body[0])));
    } else if (type === MessageType.reply && call.onReply) {
      const message = readMessage(frame);
      bytes = encode({ ...message, body: call.onReply(message.body) }, serial);
    }
    if (call.wanted) this.proxy.toClient(bytes);
    this.proxy.resume();
  }

  /** A missing interface or destination matches only a rule that admits any. */
  private admits(direction: Direction, other: string | undefined, header: Header): boolean {
    const { path = '', member = '', interface: iface = '' } = header;
    return allows(this.options.rules, {
      direction,
      names: this.options.names.namesOf(other ?? ''),
      interface: iface,
      path,
      member,
    });
  }

  private sees(name: string): boolean {
    const { rules, names } = this.options;
    return (
      name === BUS.destination || name === this.uniqueName || allows(rules, { names: names.namesOf(name) })
    );
  }
}
