import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { homeDir, type Environment } from '../../system/paths.js';
import { RelayError } from '../../util/errors.js';
import { oneLine } from '../../util/text.js';
import { SECOND } from '../../util/units.js';
import { findCookie, type Credential } from './authority.js';
import { PacketReader, PacketType, request, setupRequest } from './protocol.js';

const ANSWER_MS = 5 * SECOND;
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

/** A client of a local X server. An error, or an answer that does not come, ends it. */
export class XConnection {
  onEvent: (packet: Buffer) => void = () => undefined;
  /** Resolves with the reason. */
  readonly closed: Promise<Error>;
  private readonly socket: Socket;
  private readonly awaited: ((packet: Buffer) => void)[] = [];
  private lastId = 0;

  constructor(
    private readonly display: string,
    private readonly env: Environment,
  ) {
    const socket = (this.socket = connect(`/tmp/.X11-unix/X${display}`));
    const reader = new PacketReader();
    socket.on('data', (chunk: Buffer) => {
      try {
        for (const packet of reader.push(chunk)) this.receive(packet);
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
    this.closed = new Promise((resolve) =>
      socket.on('error', resolve).once('close', () => resolve(new Error('it closed the connection'))),
    );
  }

  async setUp(): Promise<void> {
    const answer = await this.ask(setupRequest(cookieFor(this.display, this.env)));
    if (answer[0] !== 1)
      throw new RelayError('denied', oneLine(answer.toString('latin1', 8, 8 + answer.readUInt8(1))));
    this.lastId = answer.readUInt32LE(12) + 1;
  }

  newId(): number {
    return this.lastId++;
  }

  async extension(name: string): Promise<Extension | undefined> {
    const reply = await this.ask(request(QUERY_EXTENSION, 0, [name.length], name));
    return reply[8] ? { opcode: reply.readUInt8(9), firstEvent: reply.readUInt8(10) } : undefined;
  }

  send(bytes: Buffer): void {
    this.socket.write(bytes);
  }

  /** For a request that has a reply. Replies come in the order of their requests. */
  ask(bytes: Buffer): Promise<Buffer> {
    this.send(bytes);
    const late = setTimeout(() => this.socket.destroy(new Error('it does not answer')), ANSWER_MS);
    return new Promise<Buffer>((resolve, reject) => {
      this.awaited.push(resolve);
      void this.closed.then(reject);
    }).finally(() => clearTimeout(late));
  }

  close(): void {
    this.socket.destroy();
  }

  private receive(packet: Buffer): void {
    if (this.lastId === 0 || packet[0] === PacketType.reply) this.awaited.shift()?.(packet);
    else if (packet[0] === PacketType.error) throw new RelayError('failed', `it reported error ${packet[1]}`);
    else this.onEvent(packet);
  }
}
