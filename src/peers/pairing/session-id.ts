import { randomInt } from 'node:crypto';
import { DEFAULT_PAIRING_PORT, formatHostPort, parseAddresses, type HostPort } from '../../util/address.js';
import { RelayError } from '../../util/errors.js';

/** Without the characters that are misread for one another. */
const ALPHABET = '23456789abcdefghjkmnpqrstuvwxyz';

export function randomCode(): string {
  return Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
}

/** `192.168.1.20/k7qd`, or `192.168.1.20,10.8.0.2/k7qd`. The code tells sessions apart; it is no secret. */
export function formatSessionId(addresses: readonly HostPort[], code: string): string {
  const places = addresses.map((address) =>
    formatHostPort(address).replace(new RegExp(`:${DEFAULT_PAIRING_PORT}$`), ''),
  );
  return `${places.join(',')}/${code}`;
}

export function parseSessionId(id: string): { addresses: HostPort[]; code: string } {
  const [, list = '', code = ''] = /^(.+)\/(\w{4})$/.exec(id.trim()) ?? [];
  const places = list.split(',');
  const addresses = parseAddresses(places, DEFAULT_PAIRING_PORT);
  if (addresses.length === places.length) return { addresses, code: code.toLowerCase() };
  throw new RelayError(
    'invalid',
    'That is not a session id. One looks like 192.168.1.20/k7qd; "notify-relayctl pair" on the other machine prints it',
  );
}

export function checkPin(pin: string): void {
  if (!/^\d{6}$/.test(pin)) throw new RelayError('invalid', 'A PIN is six digits');
}
