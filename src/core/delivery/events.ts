import type { CloseReason, Notification, Reaction } from '../notification/notification.js';
import type { Channel, CopyEvent } from '../routing/channel.js';
import type { Plan } from '../routing/router.js';
import type { Situation } from '../routing/situation.js';
import type { StoredDelivery } from './stored.js';

/** What has happened to a delivery. */
export type Event =
  /** A notification or its replacement has come, and `plan` is what the router says of it now. */
  | { readonly type: 'submitted'; readonly notification: Notification; readonly plan: Plan }
  /** An earlier run left it, `ageMs` after accepting it. */
  | { readonly type: 'restored'; readonly stored: StoredDelivery; readonly ageMs: number }
  | { readonly type: 'reported'; readonly channel: Channel; readonly report: CopyEvent }
  /** Its sender has taken it back. */
  | { readonly type: 'closed'; readonly reason: CloseReason }
  /** Whereabouts, a channel or the routes have changed, or it is time to try again. */
  | { readonly type: 'changed'; readonly returned: boolean }
  /** The user is back, and it is one of those that catch-up shows again. */
  | { readonly type: 'recalled' }
  | { readonly type: 'deadline' }
  /** Too many are open, and it is the oldest. */
  | { readonly type: 'evicted' }
  | { readonly type: 'stopping' };

/** What the sender of a notification is told. A peer waits for `taken` or `refused`. */
export type Outcome =
  Reaction | { readonly type: 'taken' } | { readonly type: 'refused'; readonly reason: string };

export type StepKind = 'routed' | 'delivered' | 'trouble' | 'reaction' | 'ended';

/** What is to be done, in order. */
export type Effect =
  | { readonly type: 'show'; readonly channel: Channel }
  | { readonly type: 'withdraw'; readonly channel: Channel; readonly final: boolean }
  /** Withdraws a replaced copy, unless a route that is tried at once comes back to it and replaces it in place. */
  | { readonly type: 'displace'; readonly channel: Channel }
  | { readonly type: 'forget'; readonly channel: Channel }
  /** Brings the stores in line with the new state. `durable` asks for the spool in place of the journal. */
  | { readonly type: 'store'; readonly durable: boolean }
  /** Replaces the timer for the event `deadline`. */
  | { readonly type: 'timer'; readonly at: number | undefined }
  | { readonly type: 'tell'; readonly outcome: Outcome }
  /** Whether the user has yet to see, at a desktop, what went to the phone. */
  | { readonly type: 'missed'; readonly missed: boolean }
  | { readonly type: 'given up' }
  // For the history.
  | { readonly type: 'routed'; readonly plan: Plan }
  | { readonly type: 'delivered'; readonly channel: Channel }
  | { readonly type: 'note'; readonly kind: StepKind; readonly text: string };

/** One step in the making: what it knows, and the effects that it has decided on so far. */
export interface Turn {
  readonly situation: Situation;
  readonly effects: Effect[];
}
