import type { Channel } from '../routing/channel.js';
import { planFor } from '../routing/plans.js';
import { isChannel, isPhone, whyOffPhone, type Plan } from '../routing/router.js';
import { isAttended, isInUse, type Situation } from '../routing/situation.js';
import {
  awaitsAnswer,
  copyOn,
  isFollowed,
  isLive,
  isOnPhone,
  isOnScreen,
  isOpen,
  isUnderway,
  wasDrawn,
  wasPhoned,
  withCopiesChanged,
  withoutCopy,
  type Alive,
  type Copy,
} from './delivery.js';
import { returnsWhole } from './ending.js';
import { note, type Turn } from './events.js';
import { isUserAt, send, whySparePhones } from './placing.js';
import { expectSight, relieve, see } from './seeing.js';

/** Where the router would send a notification now. */
interface Onward {
  readonly plan: Plan;
  /** The screen in use, whether or not it has had a copy. */
  readonly screen: Channel | undefined;
  /** What is worth a copy, and has had none. */
  readonly channels: readonly Channel[];
}

/**
 * Keeps a delivered notification with its user. It looks only at how things stand, so it may run after any event.
 * @param crowded see the event `changed`
 */
export function follow(delivery: Alive, turn: Turn, crowded: boolean): Alive {
  const { situation } = turn;
  if (delivery.state !== 'placed' && delivery.state !== 'ended') return delivery;
  const isDeserted = (copy: Copy): boolean =>
    wasDrawn(copy) && !copy.left && !isInUse(copy.channel, situation);
  let next = withCopiesChanged(delivery, isDeserted, { left: true });
  if (next.copies.some(isAboutToShow)) return next;
  if (awaitsAnswer(next, situation)) return followQuestion(next, turn);
  if (next.sight === 'pending') next = leave(next, turn, crowded);
  return next.sight === 'missed' ? findUser(next, turn) : next;
}

/** Whether `follow` is about to find that the user has left it unseen on a screen. */
export function isBeingLeft(delivery: Alive, situation: Situation): boolean {
  const drawn = delivery.copies.filter(wasDrawn);
  return (
    delivery.sight === 'pending' &&
    !awaitsAnswer(delivery, situation) &&
    drawn.length > 0 &&
    !drawn.some(({ channel }) => isInUse(channel, situation))
  );
}

function isAboutToShow(copy: Copy): boolean {
  return isOnScreen(copy) && isUnderway(copy) && copy.state !== 'stalled';
}

function isBeforeUser(copy: Copy): boolean {
  return wasDrawn(copy) && !copy.left;
}

function onward(delivery: Alive, situation: Situation): Onward {
  if (!situation.rules.follow)
    return { plan: { route: undefined, targets: [], verdicts: [] }, screen: undefined, channels: [] };
  const plan = planFor(delivery.notification, situation, delivery.failed, { isLeftBehind: true });
  const targets = plan.targets.filter(isChannel);
  const watched = delivery.copies.filter(isBeforeUser).map(({ channel }) => channel);
  const isUserFound = isUserAt([...targets, ...watched], situation);
  const isWorthIt = (channel: Channel): boolean => {
    if (isPhone(channel)) return !isUserFound && whySparePhones(delivery, situation) === undefined;
    // A route may name a peer that is away, such as a hub that has the phone.
    return isInUse(channel, situation) || (channel.can.leaveMachine && !isUserFound);
  };
  return {
    plan,
    screen: targets.find((channel) => isInUse(channel, situation)),
    channels: targets.filter((channel) => !copyOn(delivery, channel) && isWorthIt(channel)),
  };
}

function move(
  delivery: Alive,
  turn: Turn,
  why: string,
  plan: Plan | undefined,
  channels: readonly Channel[],
): Alive {
  if (channels.length === 0) return delivery;
  note(turn, 'followed', why);
  if (plan) turn.effects.push({ type: 'routed', plan: { ...plan, targets: channels } });
  return send(delivery, turn, channels, true);
}

/** This desktop, if the user is at it. What they have missed comes here even if no route says so. */
function desktopInUse({ failed }: Alive, situation: Situation): Channel | undefined {
  const { desktop } = situation;
  return desktop && isAttended(situation) && !failed.includes(desktop) ? desktop : undefined;
}

function followQuestion(delivery: Alive, turn: Turn): Alive {
  const { situation } = turn;
  const { observed } = delivery.notification.source;
  let next = delivery;
  for (const copy of delivery.copies.filter(({ left, channel }) => left && isInUse(channel, situation)))
    next = isLive(copy) || observed ? expectSight(next, turn, copy) : withoutCopy(next, copy.channel);

  const { plan, screen, channels } = onward(next, situation);
  const desktop = desktopInUse(next, situation);
  const wasAway = next.copies.some((copy) => isOnPhone(copy) && !copy.firm);
  if (!screen && desktop && wasAway && !copyOn(next, desktop))
    return move(next, turn, `unanswered, and you are at ${desktop.name}`, undefined, [desktop]);
  const why = screen && channels.includes(screen) ? `you are at ${screen.name}` : 'you are away';
  return move(next, turn, `unanswered, and ${why}`, plan, channels);
}

/** Finds out whether a pending notification has been left behind, and sends it after the user if they are near. */
function leave(delivery: Alive, turn: Turn, crowded: boolean): Alive {
  const { situation } = turn;
  const { copies, notification } = delivery;
  if (!isFollowed(delivery, situation)) return { ...delivery, sight: 'untracked' };
  if (copies.some(isBeforeUser)) return delivery;
  const drawn = copies.filter(wasDrawn);
  const wasSentOnPurpose = copies.length > 0 && copies.every((copy) => isOnPhone(copy) && copy.firm);
  if (wasSentOnPurpose || !(situation.desktop || situation.hasPeers || drawn.length > 0))
    return { ...delivery, sight: 'untracked' };

  const { plan, screen, channels } = onward(delivery, situation);
  const fitsPopup =
    !crowded || !situation.rules.catchUp || notification.source.followed || returnsWhole(delivery, situation);
  if (drawn.length > 0 && screen && channels.includes(screen) && fitsPopup)
    return move(delivery, turn, `unseen, and you are at ${screen.name}`, plan, channels);
  if (notification.source.followed) turn.effects.push({ type: 'tell news', news: 'missed' });
  const offPhone =
    drawn.length > 0 && !screen && !channels.some(isPhone) && whyOffPhone(notification, situation);
  if (offPhone && !copies.some(isOnPhone))
    note(turn, 'followed', `unseen, and kept off the phone: ${offPhone}`);
  return { ...delivery, sight: 'missed' };
}

/** A missed notification goes to the phone while the user is away, and comes to them when they are back. */
function findUser(delivery: Alive, turn: Turn): Alive {
  const { situation } = turn;
  const found = onward(delivery, situation);
  const screen = found.screen ?? desktopInUse(delivery, situation);
  const channels = delivery.kind === 'passing' ? [] : found.channels;
  const away = screen ? channels.filter(isPhone) : channels;
  const next = move(delivery, turn, 'unseen, and you are away', found.plan, away);
  return screen ? welcome(next, turn, screen, found.screen && found.plan) : next;
}

function welcome(delivery: Alive, turn: Turn, screen: Channel, plan: Plan | undefined): Alive {
  const { situation } = turn;
  const { source } = delivery.notification;
  const copy = copyOn(delivery, screen);
  const whole = returnsWhole(delivery, situation);
  const isStillThere =
    copy && wasDrawn(copy) && (isLive(copy) || (source.observed && !screen.can.leaveMachine));
  if (whole && isStillThere) return expectSight(delivery, turn, copy);

  const { catchUp } = situation.rules;
  if (catchUp && whole && isOpen(delivery) && !copy)
    return move({ ...delivery, sight: 'pending' }, turn, `unseen, and you are at ${screen.name}`, plan, [
      screen,
    ]);
  // The machine that it came from lists it, so that only one does.
  if (!catchUp || source.followed) return relieve({ ...delivery, sight: 'untracked' }, turn, screen);
  const phoned = wasPhoned(delivery);
  if (copy && wasDrawn(copy) && screen.can.persist && !phoned) return see(delivery, turn, screen, 'kept');
  turn.effects.push({ type: 'list', screen, whole, phoned });
  return { ...delivery, sight: 'listing' };
}
