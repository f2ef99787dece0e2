import { HOUR, SECOND } from '../../util/units.js';
import { urgencyOf } from '../notification/hints.js';
import { isFromBrowser } from '../notification/kinds.js';
import { LIMITS } from '../notification/limits.js';
import { CloseReason, isDeliberate, slimmed } from '../notification/notification.js';
import { isAsk } from '../notification/questions.js';
import { isAnyoneAround, isAttended, type Situation } from '../routing/situation.js';
import {
  awaitsAnswer,
  isFollowed,
  isHeldBack,
  isLive,
  isOnPhone,
  isOnScreen,
  isOpen,
  isOwed,
  isQueued,
  isUnderway,
  isUnseen,
  needsPlace,
  NONE,
  withCopiesChanged,
  type Alive,
  type Copy,
  type Delivery,
} from './delivery.js';
import { note, type Turn } from './events.js';
import { spread, withdraw } from './seeing.js';

const PHONE_ONLY_MS = 30 * SECOND;
const LONGEST_OPEN_MS = 24 * HOUR;
/** An app that closes its notification after this long most likely has a timer of its own. */
const OWN_TIMER_MS = { from: 3 * SECOND, to: 30 * SECOND };
const ENDINGS = { 1: 'expired', 2: 'dismissed', 3: 'closed by the app', 4: 'closed' } as const;

/** Ends the id. Its copies stay where they are, and its text goes on without buttons. */
export function end(delivery: Alive, turn: Turn, reason: CloseReason, text: string = ENDINGS[reason]): Alive {
  if (!isOpen(delivery)) return delivery;
  note(turn, 'ended', text);
  turn.effects.push({ type: 'tell', outcome: { type: 'closed', reason } });
  const isOwedStill = (needsPlace(delivery) || delivery.state === 'held') && delivery.sight !== 'seen';
  const state = isOwedStill ? 'orphaned' : 'ended';
  const given = delivery.notification;
  const notification = given.actions.length > 0 ? { ...given, actions: [] } : given;
  // A question that has been seen was on its way to the phone only for the sake of its answer.
  const isNeedless = (copy: Copy): boolean =>
    isQueued(copy) && !copy.firm && delivery.kind === 'question' && delivery.sight === 'seen';
  return withdraw({ ...delivery, state, notification, deadline: undefined }, turn, isNeedless);
}

/** Withdraws every copy and ends the id. */
export function close(
  delivery: Alive,
  turn: Turn,
  reason: CloseReason,
  text: string = ENDINGS[reason],
): Alive {
  const parting = isDeliberate(reason) ? 'closed' : 'moved';
  // A phone still shows what its id has outlived.
  const shown = withCopiesChanged(delivery, (copy) => isOnPhone(copy) && !isLive(copy), {
    state: 'delivered',
  });
  const bare = withdraw(shown, turn, () => true, parting);
  if (isUnseen(bare) && parting === 'closed') release(bare, turn);
  if (!isOpen(bare)) note(turn, 'ended', text);
  return { ...end(bare, turn, reason, text), state: 'ended', sight: 'seen' };
}

/** Tells the peers whose popup has expired that the text need not follow any more. */
export function release(delivery: Alive, turn: Turn): void {
  const { revision } = delivery.notification;
  for (const { channel } of delivery.copies.filter((copy) => !isLive(copy) && copy.channel.hear))
    turn.effects.push({ type: 'pass news', channel, news: 'seen', revision });
}

/** No route wants it, so the machine that it came from must not follow it either. */
export function discard(delivery: Alive, turn: Turn, text: string): Alive {
  spread(delivery, turn, 'seen');
  return close(delivery, turn, CloseReason.undefined, text);
}

/** Whether an app's close says nothing of the user, who is away and cannot have dealt with it. */
function isOwnTimer(delivery: Alive, situation: Situation): boolean {
  const { kind, since, copies, notification } = delivery;
  const ageMs = situation.now - since;
  if (!situation.rules.follow || kind === 'question' || notification.source.kind === 'peer') return false;
  if (ageMs < OWN_TIMER_MS.from || ageMs > OWN_TIMER_MS.to || delivery.state === 'answered') return false;
  if (isAnyoneAround(situation)) return false;
  return copies.some(isOnPhone) || (kind !== 'passing' && isUnseen(delivery));
}

/** The popups go and the id ends. The phone keeps its copy, and the text follows until it is seen. */
function lapse(delivery: Alive, turn: Turn, reason: CloseReason, text?: string): Alive {
  // A peer may yet tell that it was seen, and so may input on this desktop unless the user has left it.
  const spent = delivery.copies
    .filter((copy) => isOnScreen(copy) && copy.arrived && (copy.channel.can.leaveMachine || !copy.left))
    .map((copy): Copy => ({ ...copy, state: 'spent' }));
  const bare = withdraw(delivery, turn, isOnScreen, 'lapsed');
  return end({ ...bare, copies: [...bare.copies, ...spent] }, turn, reason, text);
}

/** @param lapsed see the event `closed` */
export function takeBack(delivery: Alive, turn: Turn, reason: CloseReason, lapsed: boolean): Alive {
  if (lapsed) return { ...lapse(delivery, turn, CloseReason.expired), state: 'ended' };
  if (reason !== CloseReason.closed || !isOwnTimer(delivery, turn.situation))
    return close(delivery, turn, reason);
  for (const { channel } of delivery.copies.filter(isOnPhone))
    turn.effects.push({ type: 'note closed', channel });
  const next = lapse(delivery, turn, reason, 'closed by the app, while you were away');
  return { ...next, state: 'ended', kind: next.kind === 'lasting' ? 'ordinary' : next.kind };
}

/** Its time is up. A question's popups go with it, since their buttons would do nothing. */
export function expire(delivery: Alive, turn: Turn): Alive {
  return (awaitsAnswer(delivery, turn.situation) ? lapse : end)(delivery, turn, CloseReason.expired);
}

/** It has been owed for a day, and not because the user has asked for quiet. */
export function isOverdue(delivery: Alive, { now }: Situation): boolean {
  const { since, copies, notification } = delivery;
  return (
    isOwed(delivery) &&
    now - since > LIMITS.spoolAgeMs &&
    !copies.some((copy) => isHeldBack(copy, notification))
  );
}

export function giveUp(delivery: Alive, turn: Turn): Alive {
  // One that was moving on to another screen has been delivered before.
  const isFailure = needsPlace(delivery) || delivery.state === 'held' || delivery.copies.some(isQueued);
  if (isFailure && turn.situation.withheld?.(delivery.notification) === undefined)
    turn.effects.push({ type: 'given up' });
  const state = isOpen(delivery) ? 'placed' : 'ended';
  const next: Alive = { ...withdraw(delivery, turn, isUnderway), state, sight: 'untracked' };
  return next.copies.some(isOnScreen) ? next : end(next, turn, CloseReason.undefined, 'given up');
}

/** Whether it is shown whole when the user is back, and not as a line of the summary. */
export function returnsWhole(delivery: Alive, situation: Situation): boolean {
  const { kind, notification } = delivery;
  if (isFollowed(delivery, situation)) return kind === 'lasting' || kind === 'question';
  return urgencyOf(notification) === 'critical';
}

/** Draws the consequences of a step: the id ends or is given a time to end, and what is over is forgotten. */
export function settle(delivery: Alive, turn: Turn): Delivery {
  const { situation } = turn;
  const isAsked = awaitsAnswer(delivery, situation);
  if (isOwed(delivery)) return isAsked ? { ...delivery, deadline: questionDeadline(delivery) } : delivery;

  // An answer is given to the whole of a question's words.
  const notification = isAsk(delivery.notification) ? delivery.notification : slimmed(delivery.notification);
  const live = delivery.copies.filter(isLive);
  if (isAsked) return { ...delivery, notification, deadline: questionDeadline(delivery) };
  if (isOpen(delivery) && live.length > 0) {
    const deadline = live.some(isOnScreen)
      ? undefined
      : (delivery.deadline ?? phoneDeadline(delivery, situation));
    return { ...delivery, notification, deadline };
  }

  const ended = end({ ...delivery, notification }, turn, CloseReason.undefined, 'left to the desktop');
  // A screen goes on reporting for as long as it matters whether the text is seen there.
  const isOver = (copy: Copy): boolean => isLive(copy) && !(isUnseen(ended) && isOnScreen(copy));
  for (const { channel } of live.filter(isOver)) turn.effects.push({ type: 'forget', channel });
  return isUnseen(ended)
    ? withCopiesChanged(ended, isOver, { state: 'spent', buttons: false, memo: undefined })
    : NONE;
}

/** While it is on screens alone, its own timeout is theirs to keep, as it would be without the relay. */
function questionDeadline({ notification: { expireTimeout }, since, copies }: Alive): number {
  const isOnScreensAlone = copies.some(isOnScreen) && !copies.some(isOnPhone);
  return (
    since +
    (expireTimeout > 0 && !isOnScreensAlone ? Math.min(expireTimeout, LONGEST_OPEN_MS) : LONGEST_OPEN_MS)
  );
}

/** A phone reports no expiry, so an id that lives only there needs an end of its own. */
function phoneDeadline(delivery: Alive, situation: Situation): number {
  const { notification, copies, kind } = delivery;
  const { follow } = situation.rules;
  // A browser's timeout is meant for the popup.
  if (notification.expireTimeout > 0 && !(follow && isFromBrowser(notification)))
    return situation.now + notification.expireTimeout;
  const awaitsUnlock = situation.desktop !== undefined && !isAttended(situation);
  const awaitsPeer = follow && kind === 'lasting' && situation.hasPeers && isUnseen(delivery);
  const openEnded = awaitsUnlock || awaitsPeer || copies.some(({ buttons }) => buttons);
  return situation.now + (openEnded ? LONGEST_OPEN_MS : PHONE_ONLY_MS);
}
