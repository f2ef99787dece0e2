import { isFleeting } from '../notification/kinds.js';
import { CloseReason, isDeliberate, type Reaction } from '../notification/notification.js';
import type { Channel, CopyEvent } from '../routing/channel.js';
import { isAttended, isInUse } from '../routing/situation.js';
import {
  copyOn,
  isLive,
  isOnScreen,
  isOpen,
  isQueued,
  withCopy,
  withoutCopy,
  type Alive,
  type Copy,
} from './delivery.js';
import { close, end, withdraw } from './ending.js';
import type { Turn } from './events.js';
import { acknowledge, advance, arrive } from './placing.js';

/** A notification that itself crashes the daemon must not do so for ever. */
const MAX_LOSSES = 3;

/** Acts on what a channel says about its copy. */
export function onReport(delivery: Alive, turn: Turn, channel: Channel, report: CopyEvent): Alive {
  const copy = copyOn(delivery, channel);
  if (!copy || !isLive(copy)) return delivery;
  switch (report.type) {
    case 'delivered': {
      const arrived = { ...copy, arrived: true, buttons: report.buttons ?? false };
      const isCurrent = report.revision === delivery.notification.revision;
      return isCurrent ? onDelivered(delivery, turn, arrived) : withCopy(delivery, arrived);
    }
    case 'waiting':
      return copy.state === 'sending' ? withCopy(delivery, { ...copy, state: 'waiting' }) : delivery;
    case 'stalled':
    case 'failed': {
      turn.effects.push({ type: 'note', kind: 'trouble', text: `${channel.name}: ${report.reason}` });
      const next =
        report.type === 'failed'
          ? withoutCopy(delivery, channel)
          : withCopy(delivery, { ...copy, state: 'stalled' });
      return advance(passOver(next, channel), turn);
    }
    case 'lost':
      turn.effects.push({ type: 'note', kind: 'trouble', text: `${channel.name}: lost in a restart` });
      return onLost(withoutCopy(delivery, channel), turn, copy);
    case 'action':
    case 'reply':
      return onAnswer(delivery, turn, channel, report);
    case 'closed': {
      const ranOut = copy.state === 'delivered';
      const next = ranOut ? withCopy(delivery, { ...copy, state: 'spent' }) : withoutCopy(delivery, channel);
      return onClosed(next, turn, report.reason);
    }
  }
}

function passOver(delivery: Alive, channel: Channel): Alive {
  return delivery.failed.includes(channel)
    ? delivery
    : { ...delivery, failed: [...delivery.failed, channel] };
}

function onDelivered(delivery: Alive, turn: Turn, copy: Copy): Alive {
  const { situation, effects } = turn;
  const { channel } = copy;
  effects.push({ type: 'delivered', channel });
  const next = arrive(acknowledge(withCopy(delivery, { ...copy, state: 'delivered' }), turn));
  if (!channel.can.reportExpiry) {
    const away = situation.desktop !== undefined && !isAttended(situation);
    const onScreen = next.copies.some((other) => isOnScreen(other) && other.state !== 'stalled');
    if (away && next.state === 'placed' && !next.notification.source.observed && !onScreen)
      effects.push({ type: 'missed', missed: true });
    return next;
  }
  effects.push({ type: 'missed', missed: false });
  return delivery.state === 'rerouted' && isInUse(channel, situation) ? withdraw(next, turn, isQueued) : next;
}

function onLost(delivery: Alive, turn: Turn, lost: Copy): Alive {
  if (!isOpen(delivery) || (lost.arrived && isFleeting(delivery.notification)))
    return arrive(end(delivery, turn, CloseReason.undefined));
  // What some screen has shown for its full time is not shown again.
  if (!delivery.copies.every(isLive)) return onClosed(delivery, turn, CloseReason.expired);

  let next: Alive = { ...delivery, losses: delivery.losses + 1 };
  if (next.losses >= MAX_LOSSES) {
    if (lost.state === 'delivered') return end(next, turn, CloseReason.undefined);
    // One that was never delivered has been through no daemon yet, and is owed.
    next = passOver(next, lost.channel);
  }
  const isNowhere = next.state === 'placed' && !next.copies.some(({ state }) => state === 'delivered');
  return advance(isNowhere ? { ...next, state: 'seeking' } : next, turn);
}

function onAnswer(delivery: Alive, turn: Turn, channel: Channel, answer: Reaction): Alive {
  if (!isOpen(delivery)) return delivery;
  turn.effects.push(
    {
      type: 'note',
      kind: 'reaction',
      text: `${answer.type === 'action' ? 'clicked' : 'answered'} on ${channel.name}`,
    },
    { type: 'tell', outcome: answer },
    { type: 'missed', missed: false },
  );
  // Whether a click also closes the notification is up to the place where it happened.
  const next = withdraw(delivery, turn, (copy) => copy.channel !== channel);
  return next.state === 'held' ? { ...next, state: 'placed' } : next;
}

function onClosed(delivery: Alive, turn: Turn, reason: CloseReason): Alive {
  if (isDeliberate(reason)) return close(delivery, turn, reason);
  const answerable =
    delivery.state === 'held' || delivery.copies.some((copy) => isOnScreen(copy) || copy.buttons);
  return answerable ? delivery : end(delivery, turn, reason);
}
