import type { Notification, Reaction } from '../notification/notification.js';

/**
 * Whether the user is at a machine.
 * - `here`: it is unlocked, and would know if they had left
 * - `maybe`: it is unlocked, and nothing can tell
 * - `away`: it is locked, idle, asleep, without a desktop, or out of reach
 */
export type Whereabouts = (typeof WHEREABOUTS)[number];
const WHEREABOUTS = ['here', 'maybe', 'away'] as const;

/** Sorts the likelier first. */
export function compareWhereabouts(a: Whereabouts, b: Whereabouts): number {
  return WHEREABOUTS.indexOf(a) - WHEREABOUTS.indexOf(b);
}

/** What a channel says about its copy of a notification. */
export type CopyEvent =
  /** It has arrived. With `buttons`, a phone's copy can answer the app. */
  | { readonly type: 'delivered'; readonly revision: number; readonly buttons?: boolean }
  /** The desktop cannot take it at once, so it has to be made safe. */
  | { readonly type: 'waiting' }
  /** It has not arrived and another route should be tried, but it may yet arrive. */
  | { readonly type: 'stalled'; readonly reason: string }
  /** It has not arrived, and the channel has forgotten it. */
  | { readonly type: 'failed'; readonly reason: string }
  /** It vanished along with the program that had it. */
  | { readonly type: 'lost' }
  | Reaction;

export type Report = (event: CopyEvent) => void;

/** All that the core knows of a channel's nature. */
export interface Abilities {
  /** A copy goes off this machine, so it is stored first and takes its pictures along. */
  readonly leaveMachine: boolean;
  /** It is a screen: it draws a popup, and tells when that ends. */
  readonly reportExpiry: boolean;
  /** A stalled copy is tried until it arrives, though another channel has taken over. */
  readonly keepTrying: boolean;
  /** It reaches the user wherever they are, at the price of a buzz. */
  readonly findUser: boolean;
}

/** A place that notifications can go. It keeps one copy for each `uid`. */
export interface Channel {
  /** As a route or the history names it. */
  readonly name: string;
  readonly can: Abilities;
  /** Of the screen of another machine. */
  readonly whereabouts?: Whereabouts;
  /** Copies that it has been given and has not delivered. */
  readonly waiting: number;
  /**
   * Why it would not take this notification now, if it would not.
   * @param picked a route's `match` singled the notification out
   */
  refusal(notification: Notification, picked: boolean): string | undefined;
  /** Delivers a copy, or replaces the one with the same `uid`. Never throws and never waits. */
  show(notification: Notification, report: Report): void;
  /**
   * Takes the copy back, delivered or not, and reports no more on it.
   * @param final the notification has been closed, and is not merely going elsewhere
   */
  withdraw(uid: string, final?: boolean): void;
  /** Leaves the copy where it is, and reports no more on it. */
  forget(uid: string): void;
}

export interface PeerChannel extends Channel {
  /** Stable across its links, and not open to imitation where the link proves an identity. */
  readonly key: string;
  readonly machineId: string;
  readonly whereabouts: Whereabouts;
  /** By the monotonic clock. Infinity while the input goes on, and -Infinity where it is unknown. */
  readonly lastInputAt: number;
  /** It came here, by token or forwarded socket. */
  readonly inbound: boolean;
  /** Lower is preferred; none ranks last. */
  readonly priority: number | undefined;
}
