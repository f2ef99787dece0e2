import type { Cancel } from '../../util/clock.js';
import { isIndicator, isTransient } from '../notification/hints.js';
import type { Notification } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';

export interface Copy {
  state: 'sending' | 'waiting' | 'stalled' | 'delivered';
  /** This or an earlier revision has arrived. */
  arrived: boolean;
  buttons: boolean;
}

/** One id: its notification, and where the copies are. It outlasts the id while a copy is still owed. */
export class Entry {
  readonly copies = new Map<Channel, Copy>();
  readonly failed = new Set<Channel>();
  /** Some channel has delivered this revision. */
  taken = false;
  /** The sender has been told that this revision is in our hands, so it can no longer be refused. */
  acknowledged = false;
  /** A `hold` route keeps it for the unlock. */
  onHold = false;
  /** `NotificationClosed` has been sent. */
  ended = false;
  /** Its pictures have been read, so that it can leave the machine or outlive its sender's files. */
  packed = false;
  /** It was routed again because the user, or a channel, came back. */
  rerouted = false;
  /** Some screen has shown this revision for its full time. */
  ranOut = false;
  timesLost = 0;
  cancelEnd: Cancel | undefined;

  constructor(public notification: Notification) {}

  get id(): number {
    return this.notification.id;
  }

  /** Starts over with a replacement. The copies stay, to be replaced or withdrawn. */
  renew(notification: Notification): void {
    this.notification = notification;
    this.failed.clear();
    this.taken = this.acknowledged = this.onHold = this.ended = this.packed = this.rerouted = false;
    this.ranOut = false;
    this.timesLost = 0;
    this.stopTimer();
  }

  /** No channel has it, and none is making headway with it. */
  get unplaced(): boolean {
    return !this.taken && !this.onHold && !this.has((copy) => copy.state !== 'stalled');
  }

  /** Something remains to be delivered. A phone keeps trying even after another channel has taken over. */
  get owed(): boolean {
    return (
      !this.taken ||
      this.onHold ||
      this.has(({ state }, { kind }) => state !== 'delivered' && (state !== 'stalled' || kind === 'phone'))
    );
  }

  /** Owed, and not simply on its way through the desktop's connection. */
  get atRisk(): boolean {
    return (
      this.owed &&
      (this.onHold ||
        this.unplaced ||
        this.has(
          ({ state }, { kind }) => state !== 'delivered' && (state !== 'sending' || kind !== 'desktop'),
        ))
    );
  }

  get onScreen(): boolean {
    return this.has((_, { kind }) => kind !== 'phone');
  }

  queuedPhones(): Channel[] {
    return [...this.copies]
      .filter(([{ kind }, { state }]) => kind === 'phone' && state !== 'delivered')
      .map(([channel]) => channel);
  }

  has(test: (copy: Copy, channel: Channel) => boolean): boolean {
    for (const [channel, copy] of this.copies) if (test(copy, channel)) return true;
    return false;
  }

  withdraw(channel: Channel, final = false): void {
    this.copies.delete(channel);
    channel.withdraw(this.notification.uid, final);
  }

  withdrawAllBut(kept: readonly Channel[], final = false): void {
    for (const channel of this.copies.keys()) if (!kept.includes(channel)) this.withdraw(channel, final);
  }

  stopTimer(): void {
    this.cancelEnd?.();
    this.cancelEnd = undefined;
  }
}

/** Worthless later: never written to disk, and never kept for want of a channel. */
export function isFleeting(notification: Notification): boolean {
  return isTransient(notification) || isIndicator(notification) || notification.source.kind === 'relay';
}
