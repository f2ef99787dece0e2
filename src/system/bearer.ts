import { createHash, timingSafeEqual } from 'node:crypto';

/** Whether an `authorization` value holds the token, with or without `Bearer `. Takes constant time. */
export function bearsToken(authorization: unknown, token: string): boolean {
  if (typeof authorization !== 'string' || token === '') return false;
  // Digests are of one length, which the comparison needs and which hides the token's.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(authorization.replace(/^Bearer +/i, '')), digest(token));
}
