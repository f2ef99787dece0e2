import type { Notification, Reaction } from '../../core/notification/notification.js';
import type { Finding } from '../../util/finding.js';
import type { QuietHours } from '../../util/quiet-hours.js';
import type { Format, Message } from './message.js';

/** What every kind of phone channel takes. */
export interface OutboxSettings {
  readonly type: string;
  readonly privacy: 'full' | 'summary' | 'app';
  readonly quietHours?: QuietHours;
  readonly dailyLimit?: number;
  /** See `Channel`. */
  readonly isByNameOnly?: boolean;
}

export type Verdict =
  /** `buttons`: the message can answer its app. */
  | { readonly is: 'accepted'; readonly buttons?: boolean }
  /** This request can never succeed, though others may. */
  | { readonly is: 'rejected'; readonly reason: string }
  /**
   * Worth another try.
   * `suspectAfter`: the far end did answer, so after this many such failures the message itself may be the cause.
   * `detail` may quote the notification, and is never logged.
   */
  | {
      readonly is: 'unavailable' | 'throttled';
      readonly reason: string;
      readonly detail?: string;
      readonly waitMs?: number;
      readonly suspectAfter?: number;
    }
  /** No request will succeed until the user acts, or much time has passed. */
  | { readonly is: 'blocked'; readonly reason: string; readonly remedy: string; readonly waitMs: number };

export interface Parcel {
  readonly message: Message;
  /** Absent from a digest. `id` names the phone's entry, which a later parcel replaces. */
  readonly entry?: { readonly id: string; readonly notification: Notification; readonly isOpen: boolean };
}

/** What a carrier tells its outbox. */
export interface CarrierEvents {
  /** `isLast`: the notification ends with it. */
  answered(uid: string, answer: Reaction, isLast: boolean): void;
  /** To be stored before the parcel goes, and given back to `resume`. */
  memo(uid: string, memo: string): void;
  /** How long the far end must still be left alone. */
  throttledMs(): number;
}

/** The way from an outbox to a phone. It is given one parcel at a time, and does not try again by itself. */
export interface Carrier {
  readonly settings: OutboxSettings;
  readonly format: Format;
  /** With settings of the same type. */
  reload(settings: OutboxSettings): void;
  /** Never throws, and never calls `done` at once. */
  send(parcel: Parcel, done: (verdict: Verdict) => void): void;
  /** A later parcel for an entry replaces the earlier in silence, and `clear` removes it. */
  readonly updates?: boolean;
  clear?(entryId: string, done: (verdict: Verdict) => void): void;
  canAnswer?(notification: Notification): boolean;
  /** Why this notification has to wait for another to end. */
  whyWait?(notification: Notification): string | undefined;
  resume?(notification: Notification, memo: string): void;
  /** No more answers are wanted for this one. */
  release?(uid: string): void;
  /** For `doctor`. Sends nothing. */
  check?(): Promise<Finding[]>;
  stop?(): Promise<void> | void;
}
