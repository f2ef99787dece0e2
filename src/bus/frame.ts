import { LIMITS } from '../core/notification/limits.js';
import { orNothing, RelayError } from '../util/errors.js';
import { MIB } from '../util/units.js';
import { decodeBody, skipVariant, type Header, type Message } from './message.js';

const LITTLE_ENDIAN = 0x6c;
const BIG_ENDIAN = 0x42;
const FIXED_BYTES = 16;
/** From a client with limits. */
const MAX_FIELDS_BYTES = 16 * 1024;
const MAX_MESSAGE_BYTES = 128 * MIB;

/** By field code: its name and its one legal type. */
const FIELDS: readonly (readonly [string, string] | undefined)[] = [
  undefined,
  ['path', 'o'],
  ['interface', 's'],
  ['member', 's'],
  ['errorName', 's'],
  ['replySerial', 'u'],
  ['destination', 's'],
  ['sender', 's'],
  ['signature', 'g'],
  ['descriptors', 'u'],
];
const LAST_FIELD = FIELDS.length - 1;

/** One whole message, as bytes that can be passed on without reading the body. */
export interface Frame {
  readonly header: Header;
  /** Empty for a message past the size limit, whose body is skipped. */
  readonly bytes: Buffer;
}

function malformed(why: string): never {
  throw new RelayError('invalid', `Malformed D-Bus message: ${why}`);
}

function padded(offset: number, alignment: number): number {
  return Math.ceil(offset / alignment) * alignment;
}

function word(bytes: Buffer, at: number): number {
  return bytes[0] === LITTLE_ENDIAN ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
}

function bodyStart(bytes: Buffer): number {
  return FIXED_BYTES + padded(word(bytes, 12), 8);
}

/** @param isStrict for a filter, which must never read a header differently from the bus behind it */
function readHeader(bytes: Buffer, isStrict: boolean): Header {
  const header: Record<string, string | number> = {
    type: bytes.readUInt8(1),
    flags: bytes.readUInt8(2),
    serial: word(bytes, 8),
  };
  const end = FIXED_BYTES + word(bytes, 12);
  for (let at = FIXED_BYTES; at < end; at = padded(at, 8)) {
    const code = bytes.readUInt8(at);
    // The specification has unknown fields ignored, and dbus-broker passes them on.
    if (!isStrict && code > LAST_FIELD) {
      at = orNothing(() => skipVariant(bytes.subarray(0, end), at + 1)) ?? malformed('an unknown field');
      continue;
    }
    const [name, type] = FIELDS[code] ?? malformed('an unknown header field');
    const typed = bytes[at + 1] === 1 && bytes[at + 2] === type.charCodeAt(0) && bytes[at + 3] === 0;
    if (!typed || name in header || at + (type === 'g' ? 6 : 8) > end) malformed(`its ${name} field`);
    if (type === 'u') {
      header[name] = word(bytes, at + 4);
      at += 8;
      continue;
    }
    const start = at + (type === 'g' ? 5 : 8);
    const stop = start + (type === 'g' ? bytes.readUInt8(at + 4) : word(bytes, at + 4));
    if (stop >= end || bytes.indexOf(0, start) !== stop) malformed(`its ${name} field`);
    header[name] = bytes.toString('latin1', start, stop);
    at = stop + 1;
  }
  if (header.serial === 0) malformed('its serial is 0');
  return header as unknown as Header;
}

export function readMessage({ header, bytes }: Frame, maxValues: number = LIMITS.values): Message {
  const {
    type,
    flags,
    serial,
    replySerial,
    path,
    member,
    errorName,
    destination,
    sender,
    signature = '',
  } = header;
  const body = decodeBody(signature, bytes.subarray(bodyStart(bytes)), bytes.readUInt8(0), maxValues);
  return {
    type,
    flags,
    serial,
    replySerial,
    path,
    interface: header.interface,
    member,
    errorName,
    destination,
    sender,
    signature,
    body,
  };
}

/** Cuts a stream into messages. */
export class FrameReader {
  private chunks: Buffer[] = [];
  private length = 0;
  private needed = FIXED_BYTES;
  private skipping = 0;

  /** @param maxBytes given for a client that is not trusted, whose headers are then read strictly too */
  constructor(private readonly maxBytes?: number) {}

  push(chunk: Buffer): void {
    const skipped = Math.min(this.skipping, chunk.length);
    this.skipping -= skipped;
    if (skipped === chunk.length) return;
    this.chunks.push(skipped > 0 ? chunk.subarray(skipped) : chunk);
    this.length += chunk.length - skipped;
    // A sender that drips single bytes must not cost an object for each.
    if (this.chunks.length > 4096) this.chunks = [Buffer.concat(this.chunks)];
  }

  /** The next message, if it has arrived whole. After a throw the stream is beyond repair. */
  next(): Frame | undefined {
    if (this.length < this.needed) return undefined;
    const bytes = (this.chunks.length === 1 && this.chunks[0]) || Buffer.concat(this.chunks);
    if ((bytes[0] !== LITTLE_ENDIAN && bytes[0] !== BIG_ENDIAN) || bytes[3] !== 1)
      malformed('its first bytes');
    const isStrict = this.maxBytes !== undefined;
    if (isStrict && word(bytes, 12) > MAX_FIELDS_BYTES) malformed('its header is too long');
    const size = bodyStart(bytes) + word(bytes, 4);
    // A bus adds the sender's name to a message that is as long as it allows.
    if (size > MAX_MESSAGE_BYTES + MIB) malformed('it is longer than any bus allows');
    const oversize = size > (this.maxBytes ?? Infinity);
    const wanted = oversize ? bodyStart(bytes) : size;
    const taken = bytes.length < wanted ? 0 : Math.min(size, bytes.length);
    this.length = bytes.length - taken;
    this.chunks = this.length > 0 ? [bytes.subarray(taken)] : [];
    this.needed = taken > 0 ? FIXED_BYTES : wanted;
    if (taken === 0) return undefined;
    this.skipping = size - taken;
    return { header: readHeader(bytes, isStrict), bytes: bytes.subarray(0, oversize ? 0 : size) };
  }
}
