import { DBusBuffer, marshallMessage, messageToJsFmt } from 'dbus-next';
import { messageOf, RelayError, type ErrorCode } from '../util/errors.js';
import { cut, withoutNul } from '../util/text.js';
import type { Endpoint } from './names.js';

export const MessageType = { call: 1, reply: 2, error: 3, signal: 4 } as const;
export const MessageFlag = { noReply: 1, noAutoStart: 2 } as const;

export interface Header {
  readonly type: number;
  readonly flags?: number;
  readonly serial?: number;
  readonly replySerial?: number;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly errorName?: string;
  readonly destination?: string;
  readonly sender?: string;
  readonly signature?: string;
}

export interface Message extends Header {
  readonly body: readonly unknown[];
}

export interface Reply {
  readonly signature?: string;
  readonly body: readonly unknown[];
}

/** An error may quote its call, and a reply that is too long would end the connection. */
const ERROR_BYTES = 16_000;
const ERROR_PREFIX = 'org.freedesktop.DBus.Error.';
const ERROR_NAMES: Record<ErrorCode, string> = {
  invalid: `${ERROR_PREFIX}InvalidArgs`,
  limit: `${ERROR_PREFIX}LimitsExceeded`,
  denied: `${ERROR_PREFIX}AccessDenied`,
  failed: `${ERROR_PREFIX}Failed`,
  'not-found': 'org.notifyrelay.Error.NotFound',
  unavailable: 'org.notifyrelay.Error.Unavailable',
};

/** A named D-Bus error, received or to be sent. */
export class BusError extends Error {
  readonly errorName: string;

  /** @param name in full, or the last part of one of the bus's own names */
  constructor(name: string, message: string) {
    super(message);
    this.errorName = name.includes('.') ? name : ERROR_PREFIX + name;
  }

  static from({ errorName = 'Failed', body }: Message): BusError {
    return new BusError(errorName, typeof body[0] === 'string' ? body[0] : errorName);
  }

  is(...names: string[]): boolean {
    return names.some((name) => this.errorName === ERROR_PREFIX + name);
  }
}

export function methodCall(
  to: Endpoint,
  member: string,
  signature = '',
  body: readonly unknown[] = [],
): Message {
  const { destination, path } = to;
  return { type: MessageType.call, destination, path, interface: to.interface, member, signature, body };
}

export function signalFrom(
  from: Endpoint,
  member: string,
  signature: string,
  body: readonly unknown[],
): Message {
  return { type: MessageType.signal, path: from.path, interface: from.interface, member, signature, body };
}

export function replyTo(call: Header, { signature, body }: Reply): Message {
  return { type: MessageType.reply, replySerial: call.serial, destination: call.sender, signature, body };
}

export function errorTo(call: Header, error: unknown): Message {
  const code = error instanceof RelayError ? error.code : 'failed';
  const errorName = error instanceof BusError ? error.errorName : ERROR_NAMES[code];
  const body = [withoutNul(cut(messageOf(error), ERROR_BYTES))];
  return { ...replyTo(call, { signature: 's', body }), type: MessageType.error, errorName };
}

export function wantsReply({ type, flags = 0 }: Header): boolean {
  return type === MessageType.call && (flags & MessageFlag.noReply) === 0;
}

export function encode(message: Message, serial: number, sender = message.sender): Buffer {
  const { type, flags, replySerial, path, member, errorName, destination, signature, body } = message;
  const [bytes, descriptors] = marshallMessage({
    type,
    flags,
    serial,
    replySerial,
    path,
    interface: message.interface,
    member,
    errorName,
    destination,
    sender,
    signature,
    body,
  });
  // A message that promises descriptors and brings none gets the connection closed.
  if (descriptors.length > 0)
    throw new BusError('NotSupported', 'notify-relay cannot pass file descriptors on');
  return bytes;
}

class CountingReader extends DBusBuffer {
  limit = 0;
  private count = 0;

  override readTree(type: unknown): unknown {
    if (++this.count > this.limit)
      throw new RelayError('limit', `The message has too many values; the limit is ${this.limit}`);
    return super.readTree(type);
  }
}

/** @returns where the variant ends that begins at `start` of a message */
export function skipVariant(message: Buffer, start: number): number {
  const reader = new DBusBuffer(message, 0, message.readUInt8(0), null);
  reader.pos = start;
  reader.read('v');
  return reader.pos;
}

/** Throws if the bytes do not hold exactly what the signature says. */
export function decodeBody(
  signature: string,
  bytes: Buffer,
  endianness: number,
  maxValues: number,
): unknown[] {
  const reader = new CountingReader(bytes, 0, endianness, null);
  reader.limit = maxValues;
  const body = reader.read(signature);
  if (reader.pos !== bytes.length)
    throw new RelayError('invalid', 'A message body does not fit its signature');
  return messageToJsFmt({ signature, body }).body;
}
