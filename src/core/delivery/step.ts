import { kindOf } from '../notification/kinds.js';
import { CloseReason, type Notification } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';
import type { Plan } from '../routing/router.js';
import { hasUnlockedDesktop, isAttended, isInUse, type Situation } from '../routing/situation.js';
import {
  awaitsAnswer,
  begin,
  copyOn,
  isFollowed,
  isLive,
  isOnScreen,
  isOpen,
  isOwed,
  isQueued,
  isStranded,
  isUnderway,
  isUnseen,
  newCopy,
  passingOver,
  wasPhoned,
  withCopy,
  type Alive,
  type Delivery,
} from './delivery.js';
import { end, expire, giveUp, isOverdue, release, settle, takeBack } from './ending.js';
import type { Effect, Event, Turn } from './events.js';
import { follow } from './following.js';
import { advance, arrive, carryOut, send } from './placing.js';
import { onReport, onTypedAnswer } from './reports.js';
import { onRestored, onStopping } from './restarting.js';
import { expectSight, onNews, onSighted, relieve, see, withdraw } from './seeing.js';
import { shelfOf } from './stored.js';

export interface Step {
  readonly delivery: Delivery;
  readonly effects: readonly Effect[];
}

/** The life of a notification: what becomes of it after an event, and what is to be done about that. */
export function step(delivery: Delivery, event: Event, situation: Situation): Step {
  const turn: Turn = { situation, effects: [] };
  const { effects } = turn;
  const isStopping = event.type === 'stopping';
  let next = apply(delivery, turn, event);
  if (next.state !== 'none' && !isStopping) {
    next = follow(next, turn, event.type === 'changed' && event.crowded);
    if (event.type === 'changed' && event.returned) next = endOnPhone(next, turn);
    if (next === delivery) return { delivery, effects };
    next = settle(next, turn);
  }
  effects.push({ type: 'store', shelf: shelfOf(next, situation, isStopping) });
  if (deadlineOf(next) !== deadlineOf(delivery)) effects.push({ type: 'timer', at: deadlineOf(next) });
  return { delivery: next, effects };
}

function deadlineOf(delivery: Delivery): number | undefined {
  return delivery.state === 'none' ? undefined : delivery.deadline;
}

function apply(delivery: Delivery, turn: Turn, event: Event): Delivery {
  if (event.type === 'submitted') return onSubmitted(delivery, turn, event.notification, event.plan);
  if (event.type === 'restored') return onRestored(turn, event.stored, event.ageMs, event.channels);
  if (delivery.state === 'none') return delivery;
  const { revision } = delivery.notification;
  switch (event.type) {
    case 'reported':
      return onReport(delivery, turn, event.channel, event.report);
    case 'answered':
      return onTypedAnswer(delivery, turn, event.answer);
    case 'closed':
      return takeBack(delivery, turn, event.reason, event.lapsed);
    case 'changed':
      return onChanged(event.returned ? onReturn(delivery, turn) : delivery, turn, event.returned);
    case 'sighted':
      return event.revision === revision ? onSighted(delivery, turn) : delivery;
    case 'heard':
      return event.revision === revision ? onNews(delivery, turn, event.news, event.from) : delivery;
    case 'listed':
      return onListed(delivery, turn, event.screen, event.arrived);
    case 'deadline':
      return expire(delivery, turn);
    case 'evicted':
      return onEvicted(delivery, turn);
    case 'stopping':
      return onStopping(delivery, turn, event.resumes);
  }
}

/** A replacement starts over. The copies of its predecessor are replaced, or withdrawn. */
function onSubmitted(old: Delivery, turn: Turn, notification: Notification, plan: Plan): Alive {
  const { situation } = turn;
  let fresh = begin(notification, kindOf(notification), situation.now);
  if (old.state !== 'none') {
    if (isUnseen(old)) release(old, turn);
    const before = old.copies.filter(isLive);
    const copies = before.filter(({ channel }) => plan.targets.includes(channel));
    for (const { channel } of before.filter((copy) => !copies.includes(copy)))
      turn.effects.push({ type: 'displace', channel });
    fresh = { ...fresh, copies };
  }
  const next = carryOut(fresh, turn, plan);
  if (!notification.source.observed || !situation.desktop || !isFollowed(next, situation)) return next;
  // The desktop has drawn it by itself, and will report nothing.
  const drawn = newCopy(situation.desktop, 'spent');
  return isAttended(situation)
    ? expectSight(withCopy(next, drawn), turn, drawn)
    : withCopy(next, { ...drawn, left: true });
}

/** The user is back at this desktop, so what it shows need not go to the phone any more. */
function onReturn(delivery: Alive, turn: Turn): Alive {
  const { desktop } = turn.situation;
  const isThere = delivery.notification.source.observed || copyOn(delivery, desktop)?.state === 'delivered';
  return desktop && isThere ? arrive(relieve(delivery, turn, desktop, true)) : delivery;
}

/** An id that has not moved to the desktop at the user's return waits no longer. */
function endOnPhone(delivery: Alive, turn: Turn): Alive {
  const isOnPhoneAlone =
    delivery.state === 'placed' && !isOwed(delivery) && !delivery.copies.some(isOnScreen);
  const hasOwnEnd = delivery.notification.expireTimeout > 0 || awaitsAnswer(delivery, turn.situation);
  return isOnPhoneAlone && !hasOwnEnd ? end(delivery, turn, CloseReason.expired) : delivery;
}

function onChanged(given: Alive, turn: Turn, returned: boolean): Alive {
  const { situation } = turn;
  // Timers stand still during sleep.
  let delivery = situation.now >= (given.deadline ?? Infinity) ? expire(given, turn) : given;
  if (isOverdue(delivery, situation)) return giveUp(delivery, turn);
  if (delivery.copies.some(isQueued) && situation.withheld?.(delivery.notification) !== undefined)
    delivery = withdraw(delivery, turn, isQueued);
  if (delivery.state === 'held' && situation.desktop && hasUnlockedDesktop(situation)) {
    const isPlaced = delivery.copies.some((copy) => !isUnderway(copy));
    return send({ ...delivery, state: isPlaced ? 'placed' : 'seeking' }, turn, [situation.desktop]);
  }
  const failed = delivery.failed.filter((channel) =>
    delivery.copies.some((copy) => copy.channel === channel && isUnderway(copy)),
  );
  if (failed.length < delivery.failed.length) delivery = { ...delivery, failed };
  if (!isStranded(delivery)) return delivery;
  const isBack = returned || situation.peers.some(({ whereabouts }) => whereabouts !== 'away');
  const canBeHandedBack = delivery.state === 'offered' && delivery.notification.source.kind === 'peer';
  return advance(
    isBack && isOpen(delivery) && !canBeHandedBack ? { ...delivery, state: 'rerouted' } : delivery,
    turn,
  );
}

function onListed(delivery: Alive, turn: Turn, screen: Channel, arrived: boolean): Alive {
  if (delivery.sight !== 'listing') return delivery;
  if (arrived) return see(delivery, turn, screen, 'listed');
  const missed: Alive = { ...delivery, sight: 'missed' };
  // If the user has only left again, the screen is not to blame, and a route to it still holds.
  if (!isInUse(screen, turn.situation)) return missed;
  turn.effects.push({ type: 'retry' });
  return passingOver(missed, screen);
}

function onEvicted(delivery: Alive, turn: Turn): Alive {
  const { sight, notification } = delivery;
  if ((sight === 'pending' || sight === 'missed') && !notification.source.followed)
    turn.effects.push({ type: 'count', missed: sight === 'missed', phoned: wasPhoned(delivery) });
  return { ...end(delivery, turn, CloseReason.expired, 'expired: too many are open'), sight: 'untracked' };
}
