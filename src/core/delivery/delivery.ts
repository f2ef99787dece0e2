import type { Kind } from '../notification/kinds.js';
import type { Notification } from '../notification/notification.js';
import { isAsk } from '../notification/questions.js';
import type { Channel } from '../routing/channel.js';
import type { Situation } from '../routing/situation.js';

/** A notification as one channel has it. */
export interface Copy {
  readonly channel: Channel;
  /**
   * - `sending`, `waiting`, `stalled`: it has yet to arrive; see `CopyEvent`
   * - `delivered`: it is there
   * - `spent`: it has been there, and the channel reports no more on it
   */
  readonly state: 'sending' | 'waiting' | 'stalled' | 'delivered' | 'spent';
  /** This or an earlier revision has arrived. */
  readonly arrived: boolean;
  /** On a phone: it can answer the app from there. */
  readonly buttons: boolean;
  /** On a phone: a route asked for it though the user was at a screen, so seeing it there does not make it needless. */
  readonly firm: boolean;
  /** On a screen: the user has been away from that screen since. */
  readonly left: boolean;
  /** On a peer: it is for that peer to send it to the phone. */
  readonly entrusted: boolean;
  /** What the channel needs to carry on after a restart. */
  readonly memo: string | undefined;
}

/**
 * What is known of the user's part.
 * - `pending`: it is on a screen in use, or on its way
 * - `missed`: they were away, or have left without seeing it
 * - `listing`: they are back, and it is on its way into the summary
 * - `seen`: or listed, or dealt with in some other way
 * - `untracked`: it has gone where the routes said, and nothing more is asked
 */
export type Sight = 'pending' | 'missed' | 'listing' | 'seen' | 'untracked';

/** What is known of a notification in every state of its life. */
export interface Facts {
  readonly notification: Notification;
  readonly kind: Kind;
  /** When this revision was accepted, by the monotonic clock. */
  readonly since: number;
  readonly sight: Sight;
  readonly copies: readonly Copy[];
  /** Another machine has sent it to the phone. */
  readonly phonedAfar: boolean;
  /** The channels that routing passes over, since they could not take this revision. */
  readonly failed: readonly Channel[];
  /** How often a copy has vanished along with the program that had it. */
  readonly losses: number;
  /** When the id ends by itself, by the monotonic clock. */
  readonly deadline: number | undefined;
}

export type Stage =
  /** It has just come. One from a peer can still be handed back. */
  | { readonly state: 'offered' }
  /** It is in our hands, and no channel has delivered it. */
  | { readonly state: 'seeking' }
  /** As `seeking`, and routed again because the user is back: a screen in use makes a queued phone copy needless. */
  | { readonly state: 'rerouted' }
  /** A `hold` route keeps it for the unlock. */
  | { readonly state: 'held' }
  /** A channel has delivered it, and its id is open. */
  | { readonly state: 'placed' }
  /** The app has its answer. Only the copy that gave it is left, and the id ends with that. */
  | { readonly state: 'answered' }
  /** Its id has ended before any channel delivered it, and its text is still owed. */
  | { readonly state: 'orphaned' }
  /** Its id has ended. Its text has yet to be seen, or to reach a phone. */
  | { readonly state: 'ended' };

export type Alive = Facts & Stage;

/** The life of one id. `none` is where it begins and ends. */
export type Delivery = Alive | { readonly state: 'none' };

export const NONE: Delivery = { state: 'none' };

export function begin(notification: Notification, kind: Kind, since: number): Alive {
  const nothingYet = { copies: [], phonedAfar: false, failed: [], losses: 0, deadline: undefined };
  const sight = notification.source.seen ? 'seen' : 'pending';
  return { state: 'offered', notification, kind, since, sight, ...nothingYet };
}

export function isOpen({ state }: Delivery): boolean {
  return state !== 'orphaned' && state !== 'ended' && state !== 'none';
}

/** No channel has delivered it, and it does not wait for the unlock. */
export function needsPlace({ state }: Alive): boolean {
  return state === 'offered' || state === 'seeking' || state === 'rerouted' || state === 'orphaned';
}

/** It needs a place, and no channel is making headway with it. */
export function isStranded(delivery: Alive): boolean {
  return needsPlace(delivery) && !delivery.copies.some((copy) => isLive(copy) && copy.state !== 'stalled');
}

/** Something remains to be delivered. A phone keeps trying even after another channel has taken over. */
export function isOwed(delivery: Alive): boolean {
  return needsPlace(delivery) || delivery.state === 'held' || delivery.copies.some(isStillComing);
}

/** Owed, and not simply on its way through the desktop's connection. */
export function isAtRisk(delivery: Alive): boolean {
  const isSlow = (copy: Copy): boolean =>
    isUnderway(copy) && (copy.state !== 'sending' || copy.channel.can.leaveMachine);
  return (
    isOwed(delivery) && (delivery.state === 'held' || isStranded(delivery) || delivery.copies.some(isSlow))
  );
}

/** It matters whether the user sees it: to this machine, or to the one that it came from. */
export function isFollowed({ kind, notification }: Alive, { rules }: Situation): boolean {
  return kind !== 'passing' && (rules.follow || notification.source.followed === true || isAsk(notification));
}

export function isOpenQuestion(delivery: Delivery): boolean {
  return (
    delivery.state !== 'none' &&
    delivery.kind === 'question' &&
    delivery.state !== 'answered' &&
    isOpen(delivery)
  );
}

export function awaitsAnswer(delivery: Alive, situation: Situation): boolean {
  return isOpenQuestion(delivery) && isFollowed(delivery, situation);
}

export function isUnseen({ sight }: Alive): boolean {
  return sight !== 'seen' && sight !== 'untracked';
}

export function wasPhoned({ phonedAfar, copies }: Alive): boolean {
  return phonedAfar || copies.some((copy) => isOnPhone(copy) && !isUnderway(copy));
}

export function isLive({ state }: Copy): boolean {
  return state !== 'spent';
}

export function isUnderway({ state }: Copy): boolean {
  return state !== 'delivered' && state !== 'spent';
}

function isStillComing(copy: Copy): boolean {
  return isUnderway(copy) && (copy.state !== 'stalled' || copy.channel.can.keepTrying);
}

export function isQueued(copy: Copy): boolean {
  return copy.channel.can.keepTrying && isUnderway(copy);
}

/** A phone has taken it, and keeps it for later on purpose. */
export function isHeldBack(copy: Copy, notification: Notification): boolean {
  return isQueued(copy) && copy.channel.holdsBack?.(notification) !== undefined;
}

export function isOnPhone({ channel }: Copy): boolean {
  return channel.can.findUser;
}

/** A popup, or one to be, whose end will be reported. */
export function isOnScreen(copy: Copy): boolean {
  return copy.channel.can.reportExpiry && isLive(copy);
}

/** A screen has drawn it, now or before. */
export function wasDrawn(copy: Copy): boolean {
  return copy.channel.can.reportExpiry && !isUnderway(copy);
}

export function newCopy(channel: Channel, state: Copy['state']): Copy {
  return {
    channel,
    state,
    arrived: false,
    buttons: false,
    firm: false,
    left: false,
    entrusted: false,
    memo: undefined,
  };
}

export function copyOn({ copies }: Alive, channel: Channel | undefined): Copy | undefined {
  return copies.find((copy) => copy.channel === channel);
}

export function withCopy(delivery: Alive, copy: Copy): Alive {
  return {
    ...delivery,
    copies: [...delivery.copies.filter(({ channel }) => channel !== copy.channel), copy],
  };
}

export function withoutCopy(delivery: Alive, gone: Channel): Alive {
  return { ...delivery, copies: delivery.copies.filter(({ channel }) => channel !== gone) };
}

/** The same delivery, if `which` picks no copy. */
export function withCopiesChanged(
  delivery: Alive,
  which: (copy: Copy) => boolean,
  change: Partial<Copy>,
): Alive {
  if (!delivery.copies.some(which)) return delivery;
  return {
    ...delivery,
    copies: delivery.copies.map((copy) => (which(copy) ? { ...copy, ...change } : copy)),
  };
}

export function passingOver(delivery: Alive, channel: Channel): Alive {
  return delivery.failed.includes(channel)
    ? delivery
    : { ...delivery, failed: [...delivery.failed, channel] };
}
