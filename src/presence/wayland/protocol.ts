import { endianness } from 'node:os';
import { RelayError } from '../../util/errors.js';

// As little of Wayland's wire format as presence takes: words and strings in the host's byte order, and no descriptors.
// The `wayland-client` package would add 4 MB to an idle relay, and mishandles an absolute WAYLAND_DISPLAY.

const HEAD_BYTES = 8;
const IS_LITTLE = endianness() === 'LE';

export interface WaylandMessage {
  readonly object: number;
  readonly opcode: number;
  readonly body: Buffer;
}

export interface Global {
  readonly name: number;
  readonly interface: string;
  readonly version: number;
}

function wordAt(bytes: Buffer, at: number): number {
  if (at + 4 > bytes.length) throw new RelayError('invalid', 'The compositor sends nonsense');
  return IS_LITTLE ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
}

function word(value: number): Buffer {
  return Buffer.from(Uint32Array.of(value).buffer);
}

function padded(length: number): number {
  return Math.ceil(length / 4) * 4;
}

function text(value: string): Buffer {
  const length = Buffer.byteLength(value) + 1;
  return Buffer.concat([word(length), Buffer.from(value)], 4 + padded(length));
}

export function encodeMessage(object: number, opcode: number, args: readonly (number | string)[]): Buffer {
  const body = Buffer.concat(args.map((arg) => (typeof arg === 'string' ? text(arg) : word(arg))));
  return Buffer.concat([word(object), word((HEAD_BYTES + body.length) * 0x10000 + opcode), body]);
}

/** Cuts what a compositor sends into messages. */
export class MessageReader {
  private unread: Buffer = Buffer.alloc(0);

  /** Throws for a length that no message has. */
  push(chunk: Buffer): WaylandMessage[] {
    this.unread = Buffer.concat([this.unread, chunk]);
    const messages: WaylandMessage[] = [];
    while (this.unread.length >= HEAD_BYTES) {
      const { unread } = this;
      const [length, opcode] = [wordAt(unread, 4) >>> 16, wordAt(unread, 4) & 0xffff];
      if (length < HEAD_BYTES || length % 4 !== 0)
        throw new RelayError('invalid', 'The compositor sends nonsense');
      if (length > unread.length) break;
      messages.push({ object: wordAt(unread, 0), opcode, body: unread.subarray(HEAD_BYTES, length) });
      this.unread = unread.subarray(length);
    }
    return messages;
  }
}

/** The body of the registry's event `global`. Throws if it is cut short. */
export function readGlobal(body: Buffer): Global {
  const length = wordAt(body, 4);
  const version = wordAt(body, 8 + padded(length));
  return { name: wordAt(body, 0), interface: body.toString('utf8', 8, 7 + length), version };
}

/** The first argument of an event. */
export function readWord(body: Buffer): number {
  return wordAt(body, 0);
}
