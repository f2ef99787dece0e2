import { randomInt } from 'node:crypto';
import { DEFAULT_PAIRING_PORT, formatHostPort, parseHostPort, type HostPort } from '../../util/address.js';
import { RelayError } from '../../util/errors.js';

/** Without the characters that are misread for one another. */
const ALPHABET = '23456789abcdefghjkmnpqrstuvwxyz';

export function randomCode(): string {
  return Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
}

/** `192.168.1.20/k7qd`. The code tells sessions apart; it is no secret. */
export function formatSessionId(address: HostPort, code: string): string {
  return `${formatHostPort(address).replace(new RegExp(`:${DEFAULT_PAIRING_PORT}$`), '')}/${code}`;
}

export function parseSessionId(id: string): { address: HostPort; code: string } {
  const [, place = '', code = ''] = /^(.+)\/(\w{4})$/.exec(id.trim()) ?? [];
  const address = parseHostPort(place, DEFAULT_PAIRING_PORT);
  if (address?.host && address.port > 0) return { address, code: code.toLowerCase() };
  throw new RelayError(
    'invalid',
    'That is not a session id. One looks like 192.168.1.20/k7qd; "notify-relayctl pair" on the other machine prints it',
  );
}

export function checkPin(pin: string): void {
  if (!/^\d{6}$/.test(pin)) throw new RelayError('invalid', 'A PIN is six digits');
}
