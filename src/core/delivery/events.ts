import type { CloseReason, Notification, Reaction } from '../notification/notification.js';
import type { Channel, CopyEvent, News, Parting, Resumption, Terms } from '../routing/channel.js';
import type { Plan } from '../routing/router.js';
import type { Situation } from '../routing/situation.js';
import type { Shelf, StoredDelivery } from './stored.js';

/** What has happened to a delivery. */
export type Event =
  /** A notification or its replacement has come, and `plan` is what the router says of it now. */
  | { readonly type: 'submitted'; readonly notification: Notification; readonly plan: Plan }
  /** An earlier run left it, `ageMs` after accepting it. `channels` are those of its copies, by key. */
  | {
      readonly type: 'restored';
      readonly stored: StoredDelivery;
      readonly ageMs: number;
      readonly channels: ReadonlyMap<string, Channel | undefined>;
    }
  | { readonly type: 'reported'; readonly channel: Channel; readonly report: CopyEvent }
  /** The user has answered it in a terminal. */
  | { readonly type: 'answered'; readonly answer: Reaction }
  /** Its sender has taken it back. `lapsed` is the verdict of the machine that it came from. */
  | { readonly type: 'closed'; readonly reason: CloseReason; readonly lapsed: boolean }
  /**
   * Whereabouts, a channel or the routes have changed, or it is time to try again.
   * `returned`: to this desktop. `crowded`: the user has just left too many behind for a popup each.
   */
  | { readonly type: 'changed'; readonly returned: boolean; readonly crowded: boolean }
  /** The user has been at this desktop while it was there to see. */
  | { readonly type: 'sighted'; readonly revision: number }
  /** From a peer that has a copy, or from the one that it came from. */
  | { readonly type: 'heard'; readonly news: News; readonly revision: number; readonly from: Channel }
  /** Whether the summary that names it has reached the screen. */
  | { readonly type: 'listed'; readonly screen: Channel; readonly arrived: boolean }
  | { readonly type: 'deadline' }
  /** Too many are open or remembered, and it is the oldest. */
  | { readonly type: 'evicted' }
  /** `resumes`: the next run follows at once. */
  | { readonly type: 'stopping'; readonly resumes: boolean };

/** What the sender of a notification is told. A peer waits for `taken` or `refused`. */
export type Outcome =
  Reaction | { readonly type: 'taken' } | { readonly type: 'refused'; readonly reason: string };

export type StepKind = 'routed' | 'delivered' | 'trouble' | 'followed' | 'reaction' | 'ended';

/** What is to be done. `tell` and `tell news` come after all the others, and otherwise the order holds. */
export type Effect =
  | { readonly type: 'show'; readonly channel: Channel; readonly terms: Terms }
  | { readonly type: 'resume'; readonly channel: Channel; readonly resumption: Resumption }
  | { readonly type: 'withdraw'; readonly channel: Channel; readonly parting: Parting }
  /** Withdraws a replaced copy, unless a route that is tried at once comes back to it and replaces it in place. */
  | { readonly type: 'displace'; readonly channel: Channel }
  | { readonly type: 'forget' | 'note closed'; readonly channel: Channel }
  | { readonly type: 'pass news'; readonly channel: Channel; readonly news: News; readonly revision: number }
  | { readonly type: 'store'; readonly shelf: Shelf }
  /** Replaces the timer for the event `deadline`. */
  | { readonly type: 'timer'; readonly at: number | undefined }
  | { readonly type: 'tell'; readonly outcome: Outcome }
  /** To the peer that it came from. */
  | { readonly type: 'tell news'; readonly news: News }
  | SharedEffect
  // For the history.
  | { readonly type: 'routed'; readonly plan: Plan }
  | { readonly type: 'delivered'; readonly channel: Channel }
  | { readonly type: 'note'; readonly kind: StepKind; readonly text: string };

/** The effects that reach beyond one delivery. */
export type SharedEffect =
  /** Asks for the event `sighted`. */
  | { readonly type: 'watch' }
  /** Asks for the event `listed`. `whole`: as a popup of its own, and not as a line. */
  | { readonly type: 'list'; readonly screen: Channel; readonly whole: boolean; readonly phoned: boolean }
  /** It is forgotten unseen, and counts towards the summary. */
  | { readonly type: 'count'; readonly missed: boolean; readonly phoned: boolean }
  /** Asks for the event `changed` after a while. */
  | { readonly type: 'retry' }
  | { readonly type: 'given up' };

/** One step in the making: what it knows, and the effects that it has decided on so far. */
export interface Turn {
  readonly situation: Situation;
  readonly effects: Effect[];
}

export function note({ effects }: Turn, kind: StepKind, text: string): void {
  effects.push({ type: 'note', kind, text });
}
