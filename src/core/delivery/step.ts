import { isFleeting } from '../notification/kinds.js';
import { LIMITS } from '../notification/limits.js';
import { CloseReason, type Notification } from '../notification/notification.js';
import type { Plan } from '../routing/router.js';
import { hasUnlockedDesktop, type Situation } from '../routing/situation.js';
import {
  copyOn,
  isAtRisk,
  isLive,
  isOnScreen,
  isOpen,
  isOwed,
  isQueued,
  isStranded,
  isUnderway,
  NONE,
  type Alive,
  type Delivery,
} from './delivery.js';
import { close, end, settle, withdraw } from './ending.js';
import type { Effect, Event, Turn } from './events.js';
import { advance, arrive, carryOut, send } from './placing.js';
import { onReport } from './reports.js';
import type { StoredDelivery } from './stored.js';

export interface Step {
  readonly delivery: Delivery;
  readonly effects: readonly Effect[];
}

/** The life of a notification: what becomes of it after an event, and what is to be done about that. */
export function step(delivery: Delivery, event: Event, situation: Situation): Step {
  const turn: Turn = { situation, effects: [] };
  const { effects } = turn;
  const moved = move(delivery, turn, event);
  const stopping = event.type === 'stopping';
  if (moved === delivery && !stopping) return { delivery, effects };

  const next = moved.state === 'none' ? moved : settle(moved, turn);
  effects.push({ type: 'store', durable: stopping || (next.state !== 'none' && isAtRisk(next)) });
  if (deadlineOf(next) !== deadlineOf(delivery)) effects.push({ type: 'timer', at: deadlineOf(next) });
  return { delivery: next, effects };
}

function deadlineOf(delivery: Delivery): number | undefined {
  return delivery.state === 'none' ? undefined : delivery.deadline;
}

function move(delivery: Delivery, turn: Turn, event: Event): Delivery {
  if (event.type === 'submitted') return onSubmitted(delivery, turn, event.notification, event.plan);
  if (event.type === 'restored') return onRestored(turn, event.stored, event.ageMs);
  if (delivery.state === 'none') return delivery;
  switch (event.type) {
    case 'reported':
      return onReport(delivery, turn, event.channel, event.report);
    case 'closed':
      return close(delivery, turn, event.reason);
    case 'changed':
      return onChanged(event.returned ? onReturn(delivery, turn) : delivery, turn, event.returned);
    case 'recalled':
      return turn.situation.desktop ? send(delivery, turn, [turn.situation.desktop]) : delivery;
    case 'deadline':
      return end(delivery, turn, CloseReason.expired);
    case 'evicted':
      return end(delivery, turn, CloseReason.expired, 'expired: too many are open');
    case 'stopping':
      return onStopping(delivery, turn);
  }
}

function begin(notification: Notification, since: number): Alive {
  return { state: 'offered', notification, since, copies: [], failed: [], losses: 0, deadline: undefined };
}

/** A replacement starts over. The copies of its predecessor are replaced, or withdrawn. */
function onSubmitted(old: Delivery, turn: Turn, notification: Notification, plan: Plan): Alive {
  const before = old.state === 'none' ? [] : old.copies.filter(isLive);
  const fresh = begin(notification, turn.situation.now);
  turn.effects.push({ type: 'missed', missed: false });
  const copies = before.filter(({ channel }) => plan.targets.includes(channel));
  for (const { channel } of before.filter((copy) => !copies.includes(copy)))
    turn.effects.push({ type: 'displace', channel });
  return carryOut({ ...fresh, copies }, turn, plan);
}

function onRestored(turn: Turn, stored: StoredDelivery, ageMs: number): Alive {
  const { notification, onHold, ended } = stored;
  const { phones, now } = turn.situation;
  const state = ended ? 'orphaned' : onHold ? 'held' : 'seeking';
  const delivery: Alive = { ...begin(notification, now - ageMs), state };
  if (ageMs > LIMITS.spoolAgeMs) return giveUp(delivery, turn);
  const owed = stored.phones.flatMap((name) => phones.get(name) ?? []);
  // An id that has ended has been on some screen, and needs no other route.
  return send(ended && owed.length > 0 ? arrive(delivery) : delivery, turn, owed);
}

/** The user is back at this desktop. */
function onReturn(delivery: Alive, turn: Turn): Alive {
  const { source, expireTimeout } = delivery.notification;
  const isThere = source.observed || copyOn(delivery, turn.situation.desktop)?.state === 'delivered';
  const next = isThere ? arrive(withdraw(delivery, turn, isQueued)) : delivery;
  const isOnPhoneAlone = next.state === 'placed' && !isOwed(next) && !next.copies.some(isOnScreen);
  return isOnPhoneAlone && expireTimeout <= 0 ? end(next, turn, CloseReason.expired) : next;
}

function onChanged(delivery: Alive, turn: Turn, returned: boolean): Alive {
  const { situation } = turn;
  if (isOwed(delivery) && situation.now - delivery.since > LIMITS.spoolAgeMs) return giveUp(delivery, turn);
  if (delivery.state === 'held' && situation.desktop && hasUnlockedDesktop(situation)) {
    const isPlaced = delivery.copies.some((copy) => !isUnderway(copy));
    return send({ ...delivery, state: isPlaced ? 'placed' : 'seeking' }, turn, [situation.desktop]);
  }
  if (!isStranded(delivery)) return delivery;
  const isBack = returned || situation.peers.some(({ whereabouts }) => whereabouts !== 'away');
  const state = isBack && isOpen(delivery) && !canBeHandedBack(delivery) ? 'rerouted' : delivery.state;
  const failed = delivery.failed.filter((channel) => copyOn(delivery, channel));
  return advance({ ...delivery, state, failed }, turn);
}

function canBeHandedBack({ state, notification }: Alive): boolean {
  return state === 'offered' && notification.source.kind === 'peer';
}

function giveUp(delivery: Alive, turn: Turn): Alive {
  turn.effects.push({ type: 'given up' });
  const next: Alive = {
    ...withdraw(delivery, turn, isUnderway),
    state: isOpen(delivery) ? 'placed' : 'ended',
  };
  return next.copies.some(isOnScreen) ? next : end(next, turn, CloseReason.undefined, 'given up');
}

/** What is owed is saved. Every other id ends: its popup goes with the relay. */
function onStopping(delivery: Alive, turn: Turn): Delivery {
  if (isOwed(delivery) && !isFleeting(delivery.notification)) return delivery;
  if (isOpen(delivery))
    turn.effects.push({ type: 'tell', outcome: { type: 'closed', reason: CloseReason.undefined } });
  return NONE;
}
