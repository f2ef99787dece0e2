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
  /** It cannot go at once, so it has to be made safe. */
  | { readonly type: 'waiting' }
  /** It has not arrived and another route should be tried, but it may yet arrive. `onPurpose`: see `holdsBack`. */
  | { readonly type: 'stalled'; readonly reason: string; readonly onPurpose?: boolean }
  /** It has not arrived, and the channel has forgotten it. */
  | { readonly type: 'failed'; readonly reason: string }
  /** It vanished along with the program that had it. */
  | { readonly type: 'lost' }
  /** To be stored with the copy, and given back to `resume`. */
  | { readonly type: 'memo'; readonly memo: string }
  | Reaction;

export type Report = (event: CopyEvent) => void;

/** What machines tell one another of a notification. `missed` goes only towards where it came from. */
export type News = 'seen' | 'phoned' | 'missed';

/**
 * Why a copy is taken back.
 * - `moved`: the notification goes on elsewhere
 * - `closed`: it is over
 * - `lapsed`: its popups go, and its text goes on
 */
export type Parting = 'moved' | 'closed' | 'lapsed';

/** What goes with a copy. */
export interface Terms {
  /** For a phone: the user has left it behind. More than a few of these at once make one digest. */
  readonly isLeftBehind?: boolean;
  /** For a peer; see `Source`. */
  readonly followed?: boolean;
  readonly covered?: boolean;
  readonly seen?: boolean;
}

/** A copy as an earlier run left it. */
export interface Resumption {
  readonly arrived: boolean;
  readonly memo: string | undefined;
  readonly terms: Terms;
}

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
  /** It keeps what it has drawn in a list of its own. */
  readonly persist?: boolean;
}

/** A place that notifications can go. It keeps one copy for each `uid`. */
export interface Channel {
  /** As a route or the history names it. */
  readonly name: string;
  /** Stable across links and runs, and not open to imitation where a link proves an identity. */
  readonly key: string;
  readonly can: Abilities;
  /** A phone that `phone` in a route does not stand for. */
  readonly isByNameOnly?: boolean;
  /** Of the screen of another machine. */
  readonly whereabouts?: Whereabouts;
  /** Copies that it has been given and has not delivered. */
  readonly waiting: number;
  /**
   * Why it would not take this notification now, if it would not.
   * @param picked a route's `match` singled the notification out
   */
  refusal(notification: Notification, picked: boolean): string | undefined;
  /** Why it would take this notification and keep it for later, as during quiet hours. */
  holdsBack?(notification: Notification): string | undefined;
  /** Delivers a copy, or replaces the one with the same `uid`. Never throws and never waits. */
  show(notification: Notification, report: Report, terms: Terms): void;
  /** Reports on a copy from before a restart. One that had not arrived at a phone is then given to `show`. */
  resume?(notification: Notification, report: Report, resumption: Resumption): void;
  /** Only another relay has it. */
  readonly hear?: (uid: string, revision: number, news: News) => void;
  /** Takes the copy back, delivered or not, and reports no more on it. */
  withdraw(uid: string, parting?: Parting): void;
  /** Its app has closed it, though the copy stays. */
  noteClosed?(uid: string): void;
  /** Leaves the copy where it is, and reports no more on it. */
  forget(uid: string): void;
}

export interface PeerChannel extends Channel {
  readonly machineId: string;
  readonly whereabouts: Whereabouts;
  /** By the monotonic clock. Infinity while the input goes on, and -Infinity where it is unknown. */
  readonly lastInputAt: number;
  /** It came here, by token or forwarded socket. */
  readonly inbound: boolean;
  /** Lower is preferred; none ranks last. */
  readonly priority: number | undefined;
}
