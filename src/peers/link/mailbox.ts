import { LIMITS } from '../../core/notification/limits.js';
import type { PeerBody } from './messages.js';

export type Letter = Extract<PeerBody, { $case: 'reaction' | 'withdrawal' }>;

/** Of the whole run, so that the numbers keep rising for a peer that was forgotten and has come back. */
let lastSequence = 0;

/**
 * Clicks, closes and withdrawals must cross exactly once, though a link can swallow messages for a while before
 * it is known to be dead. So each is numbered, and kept until the other side has confirmed it.
 */
export class Mailbox {
  /** To be sent again on each new link, oldest first. */
  unconfirmed: Letter[] = [];
  private received = 0;
  private confirmed = 0;

  /** Gives the letter its number, and keeps it. */
  post(letter: Letter): void {
    letter.value.sequence = ++lastSequence;
    if (this.unconfirmed.push(letter) > 2 * LIMITS.openNotifications)
      this.unconfirmed.splice(0, LIMITS.openNotifications);
  }

  /** The other side counts anew and has forgotten its ids, but its spool may still hold what was withdrawn. */
  onRestart(): void {
    this.received = this.confirmed = 0;
    this.unconfirmed = this.unconfirmed.filter(({ $case }) => $case === 'withdrawal');
  }

  onConfirmation(sequence: number): void {
    this.unconfirmed = this.unconfirmed.filter(({ value }) => value.sequence > sequence);
  }

  /** @returns false for a letter that has been received before */
  accept({ value: { sequence } }: Letter): boolean {
    if (sequence <= this.received) return false;
    this.received = sequence;
    return true;
  }

  /** Covers everything received so far. Undefined if there has been nothing since the last. */
  confirmation(): PeerBody | undefined {
    if (this.confirmed === this.received) return undefined;
    return { $case: 'confirmation', value: { sequence: (this.confirmed = this.received) } };
  }
}
