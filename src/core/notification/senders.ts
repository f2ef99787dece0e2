import type { Source } from './notification.js';

/** This machine's own programs, and the relay. */
export const LOCAL = '';
const UNPROVED = 'unproved';

/** Whose share a notification counts against. */
export function senderOf({ kind, origin, via, caller }: Source): string {
  if (kind === 'gateway') return `gateway:${origin}`;
  return via?.key ?? (caller === undefined ? LOCAL : `caller:${caller}`);
}

/** One who is known by a token alone can pose as many senders, so all of those also count as one. */
export function partyOf(sender: string): string {
  return sender === LOCAL || /^(gateway|device):/.test(sender) ? sender : UNPROVED;
}

export function isProved(sender: string): boolean {
  return partyOf(sender) !== UNPROVED;
}

/** How a reader is told where a notification comes from. A hub's word for that is not taken as proof. */
export function machineOf({ origin, via, path = [] }: Source): string | undefined {
  if (!via) return origin;
  return path.length > 1 && origin ? `${origin} via ${via.name}` : via.name;
}
