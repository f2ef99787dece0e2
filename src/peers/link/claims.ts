import type { Content, Reaction } from '../../core/notification/notification.js';
import { isProved } from '../../core/notification/senders.js';
import { digest } from '../../system/crypto.js';

/** Which peers have offered one notification. In a ring there are several. */
export interface Claim {
  readonly revision: number;
  /** Knowing the text shows that a peer was given it. An id can be guessed. */
  readonly fingerprint: string;
  /** Their keys. The first alone may replace or close it. */
  holders: string[];
  closed?: Reaction;
}

export function fingerprintOf({ summary, body }: Content): string {
  return digest(JSON.stringify([summary, body]));
}

/** The key of the peer on which a notification began: a global id begins with its run's. One that is paired comes first. */
export function authorOf(uid: string, peers: Iterable<{ key: string; runId: string }>): string | undefined {
  const keys = [...peers].filter(({ runId }) => uid.startsWith(`${runId}-`)).map(({ key }) => key);
  return keys.find(isProved) ?? keys[0];
}
