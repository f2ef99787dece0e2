import type { Notification } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';

/** A notification as one channel has it. */
export interface Copy {
  readonly channel: Channel;
  /**
   * - `sending`, `waiting`, `stalled`: it has yet to arrive; see `CopyEvent`
   * - `delivered`: it is there
   * - `spent`: it has been on that screen for its full time, and the channel has forgotten it
   */
  readonly state: 'sending' | 'waiting' | 'stalled' | 'delivered' | 'spent';
  /** This or an earlier revision has arrived. */
  readonly arrived: boolean;
  /** It is on a phone, and can answer the app from there. */
  readonly buttons: boolean;
}

/** What is known of a notification in every state of its life. */
export interface Facts {
  readonly notification: Notification;
  /** When this revision was accepted, by the monotonic clock. */
  readonly since: number;
  readonly copies: readonly Copy[];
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
  /** Its id has ended before any channel delivered it, and its text is still owed. */
  | { readonly state: 'orphaned' }
  /** Its id has ended, and a phone has yet to get its copy. */
  | { readonly state: 'ended' };

export type Alive = Facts & Stage;

/** The life of one id. `none` is where it begins and ends. */
export type Delivery = Alive | { readonly state: 'none' };

export const NONE: Delivery = { state: 'none' };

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
  return (
    needsPlace(delivery) ||
    delivery.state === 'held' ||
    delivery.copies.some(
      (copy) => isUnderway(copy) && (copy.state !== 'stalled' || copy.channel.can.keepTrying),
    )
  );
}

/** Owed, and not simply on its way through the desktop's connection. */
export function isAtRisk(delivery: Alive): boolean {
  const isSlow = (copy: Copy): boolean =>
    isUnderway(copy) && (copy.state !== 'sending' || copy.channel.can.leaveMachine);
  return (
    isOwed(delivery) && (delivery.state === 'held' || isStranded(delivery) || delivery.copies.some(isSlow))
  );
}

export function isLive({ state }: Copy): boolean {
  return state !== 'spent';
}

export function isUnderway({ state }: Copy): boolean {
  return state !== 'delivered' && state !== 'spent';
}

export function isQueued(copy: Copy): boolean {
  return copy.channel.can.keepTrying && isUnderway(copy);
}

/** A popup, or one to be, whose end will be reported. */
export function isOnScreen(copy: Copy): boolean {
  return copy.channel.can.reportExpiry && isLive(copy);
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
