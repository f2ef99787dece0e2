import { flagHint } from '../notification/hints.js';
import { isFleeting } from '../notification/kinds.js';
import { CloseReason, isDeliberate, type Reaction } from '../notification/notification.js';
import type { Channel, CopyEvent } from '../routing/channel.js';
import { isAttended, isInUse } from '../routing/situation.js';
import {
  awaitsAnswer,
  copyOn,
  isFollowed,
  isLive,
  isOnPhone,
  isOnScreen,
  isOpen,
  isOpenQuestion,
  isUnderway,
  isUnseen,
  passingOver,
  wasDrawn,
  wasPhoned,
  withCopy,
  withoutCopy,
  type Alive,
  type Copy,
} from './delivery.js';
import { close, end, expire } from './ending.js';
import { note, type Turn } from './events.js';
import { acknowledge, advance, arrive, send } from './placing.js';
import { expectSight, relieve, see, spread, withdraw } from './seeing.js';

/** A notification that itself crashes the daemon must not do so for ever. */
const MAX_LOSSES = 3;

/** Acts on what a channel says about its copy. */
export function onReport(delivery: Alive, turn: Turn, channel: Channel, report: CopyEvent): Alive {
  const copy = copyOn(delivery, channel);
  if (copy && report.type === 'memo') return withCopy(delivery, { ...copy, memo: report.memo });
  if (!copy || !isLive(copy)) return delivery;
  switch (report.type) {
    case 'memo':
      return delivery;
    case 'delivered': {
      const arrived = { ...copy, arrived: true, buttons: report.buttons ?? false };
      const isCurrent = report.revision === delivery.notification.revision;
      return isCurrent ? onDelivered(delivery, turn, arrived) : withCopy(delivery, arrived);
    }
    case 'waiting': {
      // A phone paces updates, which can take longer than a peer waits for its answer.
      const next = channel.can.keepTrying ? acknowledge(delivery, turn) : delivery;
      return copy.state === 'sending' ? withCopy(next, { ...copy, state: 'waiting' }) : next;
    }
    case 'stalled':
    case 'failed': {
      const onPurpose = report.type === 'stalled' && report.onPurpose;
      note(turn, 'trouble', `${channel.name}${onPurpose ? ', later' : ''}: ${report.reason}`);
      const next =
        report.type === 'failed'
          ? withoutCopy(delivery, channel)
          : withCopy(onPurpose ? acknowledge(delivery, turn) : delivery, { ...copy, state: 'stalled' });
      // What follows its user is not owed, and so would not be tried again by itself.
      if (channel.can.reportExpiry) turn.effects.push({ type: 'retry' });
      return advance(passingOver(next, channel), turn);
    }
    case 'lost':
      note(turn, 'trouble', `${channel.name}: lost in a restart`);
      return onLost(withoutCopy(delivery, channel), turn, copy);
    case 'action':
    case 'reply':
      return onAnswer(delivery, turn, channel, report);
    case 'closed':
      return onClosed(delivery, turn, copy, report.reason);
  }
}

function onDelivered(delivery: Alive, turn: Turn, arrived: Copy): Alive {
  const { situation } = turn;
  const { channel } = arrived;
  const copy: Copy = { ...arrived, state: 'delivered' };
  turn.effects.push({ type: 'delivered', channel });
  let next = arrive(acknowledge(withCopy(delivery, copy), turn));
  if (isOnPhone(copy) && !wasPhoned(delivery)) spread(next, turn, 'phoned');

  const inUse = isInUse(channel, situation);
  const followed = isFollowed(next, situation);
  if (inUse && (followed || delivery.state === 'rerouted'))
    next = relieve(next, turn, channel, delivery.state === 'rerouted');
  if (followed) return inUse && !copy.left ? expectSight(next, turn, copy) : next;
  if (next.sight === 'seen') return next;
  if (isOnPhone(copy)) return countsAsMissed(next, turn, copy) ? { ...next, sight: 'missed' } : next;
  return situation.rules.follow && !inUse ? next : { ...next, sight: 'untracked' };
}

/** What is not followed is still named in the summary, if it went to the phone for want of the user. */
function countsAsMissed(delivery: Alive, { situation }: Turn, { firm }: Copy): boolean {
  const { state, copies, notification } = delivery;
  if (situation.rules.follow)
    return (
      !firm &&
      state !== 'held' &&
      notification.source.kind !== 'relay' &&
      (!!situation.desktop || situation.hasPeers)
    );
  const isElsewhere =
    notification.source.observed || copies.some((copy) => isOnScreen(copy) && copy.state !== 'stalled');
  return situation.desktop !== undefined && !isAttended(situation) && state === 'placed' && !isElsewhere;
}

function onLost(delivery: Alive, turn: Turn, lost: Copy): Alive {
  const isAsked = awaitsAnswer(delivery, turn.situation);
  const wasAnswered = delivery.kind === 'question' && delivery.state === 'answered';
  if (!isOpen(delivery) || wasAnswered || (lost.arrived && isFleeting(delivery.notification)))
    return arrive(end(delivery, turn, CloseReason.undefined));
  // What some screen has shown for its full time is not shown again.
  const ranOut = delivery.copies.some((copy) => wasDrawn(copy) && !isLive(copy));
  if (ranOut && !isAsked) return endUnlessAnswerable(delivery, turn, CloseReason.expired);

  let next =
    isAsked && lost.channel.can.leaveMachine ? delivery : { ...delivery, losses: delivery.losses + 1 };
  if (next.losses >= MAX_LOSSES) {
    // A question waits, and is drawn there once more each time that the user returns.
    if (lost.state === 'delivered' && isAsked) return withCopy(next, { ...lost, state: 'spent' });
    if (lost.state === 'delivered') return end(next, turn, CloseReason.undefined);
    // One that was never delivered has been through no daemon yet, and is owed.
    next = passingOver(next, lost.channel);
  }
  const isSomewhere = next.copies.some(({ state }) => state === 'delivered');
  if (isSomewhere || (next.state !== 'placed' && next.state !== 'answered')) return advance(next, turn);
  return advance(
    { ...next, state: 'seeking', sight: next.sight === 'untracked' ? 'pending' : next.sight },
    turn,
  );
}

function onAnswer(delivery: Alive, turn: Turn, channel: Channel, answer: Reaction): Alive {
  const { state, kind, notification } = delivery;
  // Only a notification that says that it outlives a click can be asked twice.
  const isDecided = state === 'answered' && kind === 'question' && !flagHint(notification, 'resident');
  if (!isOpen(delivery) || (isDecided && isFollowed(delivery, turn.situation))) return delivery;
  note(turn, 'reaction', `${answer.type === 'action' ? 'clicked' : 'answered'} on ${channel.name}`);
  turn.effects.push({ type: 'tell', outcome: answer });
  const isOffered = notification.actions.some(
    ({ key }) => key === (answer.type === 'action' ? answer.key : 'inline-reply'),
  );
  if (!isOffered && awaitsAnswer(delivery, turn.situation)) return delivery;
  if (delivery.sight !== 'seen') spread(delivery, turn, 'seen', channel);
  // Whether a click also closes the notification is up to the place where it happened.
  const next = withdraw(acknowledge(delivery, turn), turn, (copy) => copy.channel !== channel);
  return { ...next, state: 'answered', sight: 'seen', deadline: undefined };
}

export function onTypedAnswer(delivery: Alive, turn: Turn, answer: Reaction): Alive {
  if (!isOpenQuestion(delivery)) return delivery;
  const taken = acknowledge(delivery, turn);
  turn.effects.push({ type: 'tell', outcome: answer });
  return close(taken, turn, CloseReason.dismissed, 'answered in a terminal');
}

function onClosed(delivery: Alive, turn: Turn, copy: Copy, reason: CloseReason): Alive {
  const { channel } = copy;
  // A button of an earlier revision says nothing of a text that has yet to arrive, and can no longer answer.
  if (isOnPhone(copy) && isUnderway(copy) && !isOpen(delivery)) return send(delivery, turn, [channel]);
  if (isDeliberate(reason)) {
    // With its id over, no close will tell the machine that it came from.
    if (!isOpen(delivery) && isUnseen(delivery) && delivery.notification.source.followed)
      turn.effects.push({ type: 'tell news', news: 'seen' });
    return close(withoutCopy(delivery, channel), turn, reason);
  }
  // A peer gives no reason when it stops, and the desktop none when a rule of the user's discards the popup.
  const isUnexplained = reason === CloseReason.undefined;
  const left = copy.left || (isUnexplained && !awaitsAnswer(delivery, turn.situation));
  let next = isUnderway(copy)
    ? withoutCopy(delivery, channel)
    : withCopy(delivery, { ...copy, state: 'spent', left });
  if (isUnexplained && !channel.can.leaveMachine && isFollowed(next, turn.situation))
    next = see(next, turn, channel);
  if (isUnexplained || !awaitsAnswer(next, turn.situation)) return endUnlessAnswerable(next, turn, reason);
  // A daemon's own default timeout is no reason to leave a script without its answer.
  return next.notification.expireTimeout > 0 ? expire(next, turn) : next;
}

function endUnlessAnswerable(delivery: Alive, turn: Turn, reason: CloseReason): Alive {
  const answerable =
    delivery.state === 'held' || delivery.copies.some((copy) => isOnScreen(copy) || copy.buttons);
  return answerable ? delivery : end(delivery, turn, reason);
}
