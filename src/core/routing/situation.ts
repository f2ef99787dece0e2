import type { Notification } from '../notification/notification.js';
import type { Channel, PeerChannel, Whereabouts } from './channel.js';
import type { Presence } from './presence.js';
import type { Route } from './routes.js';

/** What routing depends on, at one moment. */
export interface Surroundings {
  readonly presence: Presence;
  /** Absent where there is no display. */
  readonly desktop: Channel | undefined;
  readonly phones: ReadonlyMap<string, Channel>;
  /** The linked peers. */
  readonly peers: readonly PeerChannel[];
  /** There are other machines, linked or not, at which the user may turn up. */
  readonly hasPeers: boolean;
  /** Why no phone may ever have this notification, such as that its app is muted. */
  readonly withheld?: (notification: Notification) => string | undefined;
}

/** What the configuration says of routing. */
export interface Rules {
  readonly routes: readonly Route[];
  readonly catchUp: boolean;
  readonly follow: boolean;
}

/** Everything that the life of a notification depends on, besides its own past. */
export interface Situation extends Surroundings {
  readonly rules: Rules;
  /** By the monotonic clock. */
  readonly now: number;
}

export function hasUnlockedDesktop({ desktop, presence }: Surroundings): boolean {
  return desktop !== undefined && presence.locked !== true;
}

/** Whether the user is presumably looking at this machine's desktop. */
export function isAttended(surroundings: Surroundings): boolean {
  return hasUnlockedDesktop(surroundings) && surroundings.presence.activity !== 'idle';
}

/** Whether a peer's notification may go on from this machine. Without following, only a lock shows that the user has left. */
export function passesOn(surroundings: Surroundings, follow: boolean | undefined): boolean {
  return follow ? !isAttended(surroundings) : !hasUnlockedDesktop(surroundings);
}

export function ownWhereabouts(surroundings: Surroundings): Whereabouts {
  if (!isAttended(surroundings)) return 'away';
  return surroundings.presence.isCertain ? 'here' : 'maybe';
}

/** Whether the user is presumably looking at what this channel shows. */
export function isInUse(channel: Channel, surroundings: Surroundings): boolean {
  if (channel === surroundings.desktop) return isAttended(surroundings);
  return channel.can.reportExpiry && (channel.whereabouts ?? 'away') !== 'away';
}

/** Whether the user is presumably at this desktop, or known to be at a peer's. */
export function isAnyoneAround(surroundings: Surroundings): boolean {
  return isAttended(surroundings) || surroundings.peers.some(({ whereabouts }) => whereabouts === 'here');
}
