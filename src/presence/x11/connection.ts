import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { X11_SOCKETS } from '../../system/displays.js';
import { homeDir, type Environment } from '../../system/paths.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import { oneLine } from '../../util/text.js';
import { DisplaySocket } from '../display-socket.js';
import { findCookie, type Credential } from './authority.js';
import { firstRoot, PacketReader, PacketType, request, setupRequest } from './protocol.js';

const QUERY_EXTENSION = 98;

export interface Extension {
  readonly opcode: number;
  readonly firstEvent: number;
}

function cookieFor(display: string, env: Environment): Credential | undefined {
  try {
    return findCookie(readFileSync(env.XAUTHORITY || join(homeDir(env), '.Xauthority')), hostname(), display);
  } catch {
    // Many servers admit their own user without one.
    return undefined;
  }
}

/** A client of a local X server. An error ends it. */
export class XConnection {
  readonly events = new Listeners<[packet: Buffer]>();
  readonly closed: Promise<Error>;
  /** The root window of the first screen. */
  root = 0;
  private readonly socket: DisplaySocket;
  private readonly awaited: ((packet: Buffer) => void)[] = [];
  private lastId = 0;

  constructor(
    private readonly display: string,
    private readonly env: Environment,
  ) {
    const reader = new PacketReader();
    this.socket = new DisplaySocket(`${X11_SOCKETS}/X${display}`, (chunk) => {
      for (const packet of reader.push(chunk)) this.receive(packet);
    });
    this.closed = this.socket.closed;
  }

  async setUp(): Promise<void> {
    const answer = await this.ask(setupRequest(cookieFor(this.display, this.env)));
    if (answer[0] !== 1)
      throw new RelayError('denied', oneLine(answer.toString('latin1', 8, 8 + answer.readUInt8(1))));
    this.lastId = answer.readUInt32LE(12) + 1;
    this.root = firstRoot(answer);
  }

  newId(): number {
    return this.lastId++;
  }

  async extension(name: string): Promise<Extension | undefined> {
    const reply = await this.ask(request(QUERY_EXTENSION, 0, [name.length], name));
    return reply[8] ? { opcode: reply.readUInt8(9), firstEvent: reply.readUInt8(10) } : undefined;
  }

  send(bytes: Buffer): void {
    this.socket.send(bytes);
  }

  /** For a request that has a reply. Replies come in the order of their requests. */
  ask(bytes: Buffer): Promise<Buffer> {
    return this.socket.ask(bytes, (answer) => this.awaited.push(answer));
  }

  close(): void {
    this.socket.close();
  }

  private receive(packet: Buffer): void {
    if (this.lastId === 0 || packet[0] === PacketType.reply) this.awaited.shift()?.(packet);
    else if (packet[0] === PacketType.error) throw new RelayError('failed', `it reported error ${packet[1]}`);
    else this.events.emit(packet);
  }
}
