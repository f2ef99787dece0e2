import { RelayError } from '../../util/errors.js';
import { MIB } from '../../util/units.js';
import type { Credential } from './authority.js';

// As little of the X protocol as presence takes, in little-endian. The `x11` package would add 10 MB to an
// idle relay, and tries TCP when the socket is missing.

const PACKET_BYTES = 32;
const SETUP_HEAD_BYTES = 8;
const LONGEST_BYTES = MIB;
export const PacketType = { error: 0, reply: 1, genericEvent: 35 } as const;

function padding(length: number): number {
  return -length & 3;
}

function padded(bytes: Buffer): Buffer {
  return Buffer.concat([bytes, Buffer.alloc(padding(bytes.length))]);
}

export function setupRequest(credential: Credential | undefined): Buffer {
  const [scheme, data] = [Buffer.from(credential?.scheme ?? ''), credential?.data ?? Buffer.alloc(0)];
  const head = Buffer.alloc(12);
  head.write('l');
  head.writeUInt16LE(11, 2);
  head.writeUInt16LE(scheme.length, 6);
  head.writeUInt16LE(data.length, 8);
  return Buffer.concat([head, padded(scheme), padded(data)]);
}

/** @param words each takes four bytes */
export function request(major: number, minor: number, words: readonly number[], text = ''): Buffer {
  const head = Buffer.alloc(4 + 4 * words.length);
  const tail = padded(Buffer.from(text));
  head.writeUInt8(major, 0);
  head.writeUInt8(minor, 1);
  head.writeUInt16LE((head.length + tail.length) / 4, 2);
  words.forEach((word, index) => head.writeUInt32LE(word, 4 + 4 * index));
  return Buffer.concat([head, tail]);
}

/** Cuts what a server sends into its answer to the set-up, and then replies, errors and events. */
export class PacketReader {
  private unread: Buffer = Buffer.alloc(0);
  private isSetUp = false;

  /** Throws for a length that no answer to our requests could have. */
  push(chunk: Buffer): Buffer[] {
    this.unread = Buffer.concat([this.unread, chunk]);
    const packets: Buffer[] = [];
    for (let length; (length = this.nextLength()) <= this.unread.length;) {
      packets.push(this.unread.subarray(0, length));
      this.unread = this.unread.subarray(length);
      this.isSetUp = true;
    }
    return packets;
  }

  private nextLength(): number {
    const { unread } = this;
    if (unread.length < SETUP_HEAD_BYTES) return Infinity;
    if (!this.isSetUp) return SETUP_HEAD_BYTES + 4 * unread.readUInt16LE(6);
    const isLong = unread[0] === PacketType.reply || (unread.readUInt8(0) & 0x7f) === PacketType.genericEvent;
    const length = PACKET_BYTES + (isLong ? 4 * unread.readUInt32LE(4) : 0);
    if (length > LONGEST_BYTES) throw new RelayError('invalid', 'The X server sends nonsense');
    return length;
  }
}

/** The root window of the first screen, in the answer to the set-up. Throws if that is too short. */
export function firstRoot(setup: Buffer): number {
  const vendorBytes = setup.readUInt16LE(24);
  const pixmapFormats = setup.readUInt8(29);
  return setup.readUInt32LE(40 + vendorBytes + padding(vendorBytes) + 8 * pixmapFormats);
}

/** The id of the counter with this name, in the reply to SYNC's `ListSystemCounters`. */
export function findCounter(reply: Buffer, wanted: string): number | undefined {
  // An id, a resolution of eight bytes, and a name with its length.
  for (let at = PACKET_BYTES; at + 14 <= reply.length;) {
    const length = 14 + reply.readUInt16LE(at + 12);
    if (reply.toString('latin1', at + 14, at + length) === wanted) return reply.readUInt32LE(at);
    at += length + padding(length);
  }
  return undefined;
}

/** SYNC sends the upper half first, whatever the byte order. */
export function counterValue(packet: Buffer, at: number): number {
  return packet.readInt32LE(at) * 2 ** 32 + packet.readUInt32LE(at + 4);
}
