import { LIMITS } from '../../core/notification/limits.js';
import type { News } from '../../core/routing/channel.js';
import { RecentMap } from '../../util/recent-map.js';
import type { PeerBody } from './messages.js';

export type Letter = Extract<PeerBody, { $case: 'reaction' | 'withdrawal' | 'news' }>;

export function isLetter(body: PeerBody): body is Letter {
  return body.$case === 'reaction' || body.$case === 'withdrawal' || body.$case === 'news';
}

export function newsLetter(uid: string, revision: number, what: News): Letter {
  return { $case: 'news', value: { uid, revision, what, sequence: 0 } };
}

/** Of the whole run, so that the numbers keep rising for a peer that was forgotten and has come back. */
let lastSequence = 0;

/**
 * Clicks, closes, withdrawals and news must cross exactly once, though a link can swallow messages for a while before
 * it is known to be dead. So each is numbered, and kept until the other side has confirmed it.
 */
export class Mailbox {
  /** To be sent again on each new link, oldest first. */
  unconfirmed: Letter[] = [];
  /** The uids that may have a withdrawal among those. */
  private readonly withdrawn = new RecentMap<string, true>(2 * LIMITS.openNotifications);
  private received = 0;
  private confirmed = 0;

  /** Gives the letter its number, and keeps it. */
  post(letter: Letter): void {
    letter.value.sequence = ++lastSequence;
    if (letter.$case === 'withdrawal') this.withdrawn.set(letter.value.uid, true);
    if (this.unconfirmed.push(letter) > 2 * LIMITS.openNotifications)
      this.unconfirmed.splice(0, LIMITS.openNotifications);
  }

  /** The other side counts anew. What is unconfirmed stays, since it may have stored the notification. */
  onRestart(): void {
    this.received = this.confirmed = 0;
  }

  /** It is being offered anew. A peer that restarted would take a repeat of the withdrawal for a new one. */
  retractWithdrawals(uid: string): void {
    if (this.withdrawn.delete(uid))
      this.unconfirmed = this.unconfirmed.filter(
        ({ $case, value }) => $case !== 'withdrawal' || value.uid !== uid,
      );
  }

  onConfirmation(sequence: number): void {
    this.unconfirmed = this.unconfirmed.filter(({ value }) => value.sequence > sequence);
    if (this.unconfirmed.length === 0) this.withdrawn.clear();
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
