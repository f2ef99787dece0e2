import type { Channel, PeerChannel } from './channel.js';

export interface Presence {
  /** Undefined where no source knows. */
  readonly locked: boolean | undefined;
  /** `active`: input within the last minute. `idle`: none for `idle_after`. */
  readonly activity: 'active' | 'idle' | undefined;
}

/** Everything that routing depends on, at one moment. */
export interface Situation {
  readonly presence: Presence;
  /** Absent where there is no display. */
  readonly desktop: Channel | undefined;
  readonly phones: ReadonlyMap<string, Channel>;
  /** The linked peers. */
  readonly peers: readonly PeerChannel[];
}

export function hasUnlockedDesktop({ desktop, presence }: Situation): boolean {
  return desktop !== undefined && presence.locked !== true;
}

/** Whether the user is presumably looking at this machine's desktop. */
export function isAttended(situation: Situation): boolean {
  return hasUnlockedDesktop(situation) && situation.presence.activity !== 'idle';
}
