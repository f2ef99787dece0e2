import { HOUR, SECOND } from '../../util/units.js';
import { CloseReason, isDeliberate, slimmed } from '../notification/notification.js';
import { isAttended } from '../routing/situation.js';
import {
  isLive,
  isOnScreen,
  isOpen,
  isOwed,
  needsPlace,
  NONE,
  type Alive,
  type Copy,
  type Delivery,
} from './delivery.js';
import type { Turn } from './events.js';

const PHONE_ONLY_MS = 30 * SECOND;
const LONGEST_OPEN_MS = 24 * HOUR;
const ENDINGS = { 1: 'expired', 2: 'dismissed', 3: 'closed by the app', 4: 'closed' } as const;

/** @param final the notification has been closed, and is not merely going elsewhere */
export function withdraw(delivery: Alive, turn: Turn, which: (copy: Copy) => boolean, final = false): Alive {
  const gone = delivery.copies.filter((copy) => isLive(copy) && which(copy));
  if (gone.length === 0) return delivery;
  for (const { channel } of gone) turn.effects.push({ type: 'withdraw', channel, final });
  return { ...delivery, copies: delivery.copies.filter((copy) => !gone.includes(copy)) };
}

/** Ends the id. Its copies stay where they are, and queued ones are still delivered. */
export function end(delivery: Alive, turn: Turn, reason: CloseReason, text: string = ENDINGS[reason]): Alive {
  turn.effects.push({ type: 'note', kind: 'ended', text });
  if (!isOpen(delivery)) return delivery;
  turn.effects.push({ type: 'tell', outcome: { type: 'closed', reason } });
  const state = needsPlace(delivery) || delivery.state === 'held' ? 'orphaned' : 'ended';
  return { ...delivery, state, deadline: undefined };
}

/** Withdraws every copy and ends the id. */
export function close(delivery: Alive, turn: Turn, reason: CloseReason, text?: string): Alive {
  const bare = withdraw(delivery, turn, () => true, isDeliberate(reason));
  turn.effects.push({ type: 'missed', missed: false });
  return { ...end(bare, turn, reason, text), state: 'ended' };
}

/** Draws the consequences for a delivery that owes nothing: it ends, or is given a time to end. */
export function settle(delivery: Alive, turn: Turn): Delivery {
  if (isOwed(delivery)) return delivery;
  const live = delivery.copies.filter(isLive);
  if (isOpen(delivery) && live.length > 0) {
    const notification = slimmed(delivery.notification);
    const deadline =
      delivery.deadline ?? (live.some(isOnScreen) ? undefined : deadlineOnPhone(delivery, turn));
    return { ...delivery, notification, deadline };
  }
  if (isOpen(delivery)) end(delivery, turn, CloseReason.undefined, 'left to the desktop');
  for (const { channel } of live) turn.effects.push({ type: 'forget', channel });
  return NONE;
}

/** A phone reports no expiry, so an id that lives only there needs an end of its own. */
function deadlineOnPhone({ notification, copies }: Alive, { situation }: Turn): number {
  const { expireTimeout } = notification;
  const awaitsUnlock = situation.desktop !== undefined && !isAttended(situation);
  const openEnded = awaitsUnlock || copies.some(({ buttons }) => buttons);
  return situation.now + (expireTimeout > 0 ? expireTimeout : openEnded ? LONGEST_OPEN_MS : PHONE_ONLY_MS);
}
