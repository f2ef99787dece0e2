import type { NetConnectOpts, Socket } from 'node:net';
import { within } from '../system/clock.js';
import { writeBatched } from '../system/sockets.js';
import type { Cancel } from '../util/clock.js';
import { messageOf, RelayError } from '../util/errors.js';
import { Listeners } from '../util/listeners.js';
import type { Dictionary, Typed } from '../util/typed.js';
import { SECOND } from '../util/units.js';
import { parseAddress } from './address.js';
import { authenticate } from './authenticate.js';
import { FrameReader, readMessage, type Frame } from './frame.js';
import {
  BusError,
  encode,
  errorTo,
  MessageFlag,
  MessageType,
  methodCall,
  replyTo,
  wantsReply,
  type Header,
  type Message,
  type Reply,
} from './message.js';
import { BUS, PROPERTIES, type Endpoint } from './names.js';

const CALL_TIMEOUT_MS = 5 * SECOND;

export interface SignalMatch {
  /** The bus filters on it; a handler that needs to be sure checks the message's own sender. */
  readonly sender?: string;
  readonly path?: string;
  readonly interface: string;
  readonly member?: string;
}

/** Called with the reply or error message, which is made up locally if the call times out. */
export type Answer = (reply: Message) => void;

/** One connection to a bus, with deadlines on its calls and no replies but those that it is told to send. */
export class Bus {
  /** Every incoming message, or on a monitor every message seen. */
  readonly messages = new Listeners<[Message]>();
  /** The bus has gone. Not emitted after `close`. */
  readonly lost = new Listeners();
  /** Where calls go, unless this is a monitor. */
  onCall: (call: Message) => void = (call) =>
    this.fail(call, new BusError('UnknownObject', 'This connection exports no objects'));
  uniqueName = '';
  private readonly pending = new Map<number, { answer: Answer; timer: NodeJS.Timeout; to?: string }>();
  private serial = 0;
  private state: 'open' | 'monitor' | 'closed' = 'open';

  private constructor(
    readonly address: string,
    /** Which of the address's alternatives answered. */
    readonly place: NetConnectOpts,
    private readonly socket: Socket,
  ) {}

  static async open(address: string): Promise<Bus> {
    let [why, cause]: [string, unknown] = ['it names no Unix or TCP socket', undefined];
    for (const place of parseAddress(address)) {
      let socket: Socket | undefined;
      try {
        const bus = new Bus(address, place, (socket = await authenticate(place, true)));
        await bus.greet();
        return bus;
      } catch (error) {
        socket?.destroy();
        const abstract = 'path' in place && place.path.startsWith('\0') && process.version < 'v22';
        [why, cause] = [abstract ? 'abstract sockets need Node 22 or later' : messageOf(error), error];
      }
    }
    throw new RelayError('unavailable', `Cannot connect to the bus at ${address}: ${why}`, { cause });
  }

  get isClosed(): boolean {
    return this.state === 'closed';
  }

  /** Sends what is still buffered, then disconnects. */
  async close(): Promise<void> {
    if (this.state === 'closed') return;
    this.state = 'closed';
    await within(SECOND, new Promise((resolve) => this.socket.once('close', resolve).end()));
    this.socket.destroy();
  }

  send(message: Message): void {
    this.serial = (this.serial % 0x7fffffff) + 1;
    writeBatched(this.socket, encode(message, this.serial));
  }

  reply(call: Header, reply: Reply): void {
    if (wantsReply(call)) this.send(replyTo(call, reply));
  }

  fail(call: Header, error: unknown): void {
    if (wantsReply(call)) this.send(errorTo(call, error));
  }

  /** The answer is handled in its place among the signals, which a promise would not be. */
  request(call: Message, answer: Answer, timeoutMs = CALL_TIMEOUT_MS): void {
    this.send(call);
    const { serial } = this;
    const late = (): void =>
      this.abandon(serial, 'NoReply', `${call.destination} did not answer ${call.member}`);
    this.pending.set(serial, {
      answer,
      to: call.destination,
      timer: setTimeout(late, this.socket.writable ? timeoutMs : 0),
    });
  }

  exchange(call: Message, timeoutMs?: number): Promise<Message> {
    return new Promise((resolve, reject) => {
      const answer: Answer = (reply) =>
        reply.type === MessageType.error ? reject(BusError.from(reply)) : resolve(reply);
      this.request(call, answer, timeoutMs);
    });
  }

  /** Never starts a service: asking an installed screensaver for its state would launch it. */
  async call<T extends unknown[] = unknown[]>(
    to: Endpoint,
    member: string,
    signature?: string,
    body?: readonly unknown[],
    timeoutMs?: number,
  ): Promise<T> {
    const call = { ...methodCall(to, member, signature, body), flags: MessageFlag.noAutoStart };
    return (await this.exchange(call, timeoutMs)).body as T;
  }

  async property(of: Endpoint, name: string): Promise<unknown> {
    const [variant] = await this.call<[Typed?]>({ ...of, interface: PROPERTIES }, 'Get', 'ss', [
      of.interface,
      name,
    ]);
    return variant?.value;
  }

  async properties(of: Endpoint): Promise<Record<string, unknown>> {
    const [all] = await this.call<[Dictionary]>({ ...of, interface: PROPERTIES }, 'GetAll', 's', [
      of.interface,
    ]);
    return Object.fromEntries(Object.entries(all).map(([name, { value }]) => [name, value]));
  }

  /** In force for every call made after it. */
  subscribe(match: SignalMatch, handler: (signal: Message) => void): Cancel {
    const rule = Object.entries({ type: 'signal', ...match }).map(([key, value]) => `${key}='${value}'`);
    const change = (member: string): void =>
      this.send({ ...methodCall(BUS, member, 's', [rule.join()]), flags: MessageFlag.noReply });
    change('AddMatch');
    const remove = this.messages.add((message) => {
      if (message.type !== MessageType.signal || message.interface !== match.interface) return;
      if (match.sender === BUS.destination && message.sender !== match.sender) return;
      const { path = message.path, member = message.member } = match;
      if (message.path === path && message.member === member) handler(message);
    });
    return () => {
      remove();
      change('RemoveMatch');
    };
  }

  /** `owner` is empty when the name has been given up. */
  watchOwners(handler: (name: string, owner: string) => void): Cancel {
    const match = { sender: BUS.destination, interface: BUS.interface, member: 'NameOwnerChanged' };
    return this.subscribe(match, ({ body }) => handler(body[0] as string, body[2] as string));
  }

  async requestName(name: string, flags = 0): Promise<number> {
    return (await this.call<[number]>(BUS, 'RequestName', 'su', [name, flags]))[0];
  }

  async releaseName(name: string): Promise<void> {
    await this.call(BUS, 'ReleaseName', 's', [name]);
  }

  ownerOf(name: string): Promise<string | undefined> {
    return this.lookUp('GetNameOwner', name);
  }

  pidOf(name: string): Promise<number | undefined> {
    return this.lookUp('GetConnectionUnixProcessID', name);
  }

  /** From now on this connection only listens: a monitor that sends anything is disconnected. */
  becomeMonitor(rules: readonly string[]): Promise<void> {
    const monitoring = { ...BUS, interface: `${BUS.interface}.Monitoring` };
    return new Promise((resolve, reject) => {
      this.request(methodCall(monitoring, 'BecomeMonitor', 'asu', [rules, 0]), (reply) => {
        if (reply.type === MessageType.error) return reject(BusError.from(reply));
        this.state = 'monitor';
        resolve();
      });
    });
  }

  private lookUp<T>(member: string, name: string): Promise<T | undefined> {
    return this.call<[T]>(BUS, member, 's', [name]).then(
      ([value]) => value,
      () => undefined,
    );
  }

  private async greet(): Promise<void> {
    const frames = new FrameReader();
    this.socket
      .once('close', () => this.onClose())
      .on('data', (chunk: Buffer) => {
        frames.push(chunk);
        try {
          for (let frame; (frame = frames.next());) this.read(frame);
        } catch {
          // Nothing behind it could be read either, and a connection that stayed would keep its names.
          this.socket.destroy();
        }
      });
    this.socket.resume();
    [this.uniqueName] = await this.call<[string]>(BUS, 'Hello');
  }

  private read(frame: Frame): void {
    let message: Message;
    try {
      message = readMessage(frame);
    } catch (error) {
      const { header } = frame;
      if (this.state !== 'open') return;
      return header.replySerial && header.type !== MessageType.call && header.type !== MessageType.signal
        ? this.abandon(header.replySerial, 'Failed', messageOf(error))
        : this.fail(header, error);
    }
    try {
      this.receive(message);
    } catch (error) {
      // A fault in one handler must not cost the messages behind it.
      process.nextTick(() => {
        throw error;
      });
    }
  }

  private receive(message: Message): void {
    if (this.state === 'open') {
      if (message.type === MessageType.call) return this.onCall(message);
      if (message.type === MessageType.reply || message.type === MessageType.error)
        return this.settle(message);
    }
    if (this.state !== 'closed') this.messages.emit(message);
  }

  private settle(reply: Message): void {
    const call = this.pending.get(reply.replySerial ?? 0);
    // dbus-daemon lets anyone send a reply. Only a unique name, or the bus's own, can be checked.
    const { to = '' } = call ?? {};
    const isCheckable = reply.sender !== undefined && (to.startsWith(':') || to === BUS.destination);
    if (!call || (isCheckable && reply.sender !== to && reply.sender !== BUS.destination)) return;
    this.pending.delete(reply.replySerial ?? 0);
    clearTimeout(call.timer);
    call.answer(reply);
  }

  private abandon(serial: number, name: string, why: string): void {
    this.settle(errorTo({ type: MessageType.call, serial }, new BusError(name, why)));
  }

  private onClose(): void {
    const expected = this.state === 'closed';
    this.state = 'closed';
    if (!expected) this.lost.emit();
    for (const serial of this.pending.keys())
      this.abandon(serial, 'Disconnected', 'The bus connection has closed');
  }
}
