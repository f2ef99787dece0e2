import { isFleeting } from '../notification/kinds.js';
import { CloseReason } from '../notification/notification.js';
import type { Channel, Terms } from '../routing/channel.js';
import { planFor, planIfAway } from '../routing/plans.js';
import { isChannel, isPhone, type Plan, type Target } from '../routing/router.js';
import { isAttended, type Situation } from '../routing/situation.js';
import {
  awaitsAnswer,
  copyOn,
  isFollowed,
  isLive,
  isOnPhone,
  isStranded,
  needsPlace,
  newCopy,
  withCopy,
  type Alive,
  type Copy,
} from './delivery.js';
import { close, discard } from './ending.js';
import type { Turn } from './events.js';

/** Tells the sender that this revision is in our hands, so that it can no longer be refused. */
export function acknowledge(delivery: Alive, turn: Turn): Alive {
  if (delivery.state !== 'offered') return delivery;
  turn.effects.push({ type: 'tell', outcome: { type: 'taken' } });
  return { ...delivery, state: 'seeking' };
}

/** It is somewhere, and needs no other route. */
export function arrive(delivery: Alive): Alive {
  if (!needsPlace(delivery)) return delivery;
  return { ...delivery, state: delivery.state === 'orphaned' ? 'ended' : 'placed' };
}

/** Whether the user is known to be at a screen: at this one, or at one of these. */
export function isUserAt(targets: readonly Target[], situation: Situation): boolean {
  return (
    isAttended(situation) || targets.some((target) => isChannel(target) && target.whereabouts === 'here')
  );
}

/** Why it must not go to a phone from here, if it must not. */
export function whySparePhones(delivery: Alive, situation: Situation): string | undefined {
  if (delivery.phonedAfar) return 'another machine has sent it there';
  return delivery.sight === 'seen' && !awaitsAnswer(delivery, situation) ? 'you have seen it' : undefined;
}

/** @param isLeftBehind it follows the user, perhaps along with many others */
export function send(delivery: Alive, turn: Turn, targets: readonly Target[], isLeftBehind = false): Alive {
  const firm = isUserAt(targets, turn.situation);
  let next = delivery;
  for (const channel of targets.filter(isChannel)) {
    const old = copyOn(next, channel);
    const { arrived, buttons, memo } = old && isLive(old) ? old : newCopy(channel, 'sending');
    const terms = channel.hear ? termsFor(next, turn.situation, channel, targets) : { isLeftBehind };
    const entrusted = channel.hear !== undefined && !terms.covered;
    next = withCopy(next, {
      channel,
      state: 'sending',
      arrived,
      buttons,
      firm,
      left: false,
      entrusted,
      memo,
    });
    // A phone paces updates, which can take longer than a peer waits for its answer.
    if (channel.can.keepTrying && arrived) next = acknowledge(next, turn);
    turn.effects.push({ type: 'show', channel, terms });
  }
  if (targets.includes('hold') && next.state !== 'orphaned')
    return { ...acknowledge(next, turn), state: 'held' };
  return targets.includes('shown') ? arrive(next) : next;
}

/** Of all the machines that have a notification, one lists it and one sends it to the phone. */
function termsFor(delivery: Alive, situation: Situation, peer: Channel, targets: readonly Target[]): Terms {
  const { notification, copies } = delivery;
  const { screen, covered } = notification.source;
  if (screen !== undefined) return { followed: true, covered: true };
  const followed = isFollowed(delivery, situation);
  const seen = followed && delivery.sight === 'seen';
  if (covered || !situation.rules.follow) return { followed, covered, seen };

  // A route that turns to a peer which is away counts on that peer's phone, where this one's has failed.
  const failed = peer.whereabouts === 'away' ? delivery.failed : [];
  const isEntrusted = ({ channel, entrusted }: Copy): boolean =>
    entrusted && channel !== peer && channel.refusal(notification, false) === undefined;
  const isCovered =
    targets.some(isPhone) ||
    (whySparePhones(delivery, situation) ?? situation.withheld?.(notification)) !== undefined ||
    copies.some((copy) => (isOnPhone(copy) && !failed.includes(copy.channel)) || isEntrusted(copy)) ||
    (followed && planIfAway(notification, situation, failed).targets.some(isPhone));
  return { followed, covered: isCovered, seen };
}

/** Does as the router has said, or decides what becomes of a notification that no route takes. */
export function carryOut(delivery: Alive, turn: Turn, found: Plan): Alive {
  const { notification } = delivery;
  const stalled = delivery.copies.some(isLive);
  const drops = found.targets.length === 1 && found.targets[0] === 'drop';
  // A last route that drops the rest must not discard what an earlier route's channel is still trying.
  const plan = drops && stalled ? { ...found, route: undefined, targets: [] } : found;
  turn.effects.push({ type: 'routed', plan });

  if (drops && !stalled) return discard(acknowledge(delivery, turn), turn, 'dropped');
  if (plan.targets.length > 0) return send(delivery, turn, plan.targets);
  if (notification.source.kind === 'peer' && delivery.state === 'offered') {
    // The machine that it came from has more routes to try, and a spool of its own.
    turn.effects.push({
      type: 'tell',
      outcome: { type: 'refused', reason: 'none of its channels could take it' },
    });
    return close({ ...delivery, state: 'ended' }, turn, CloseReason.undefined, 'handed back');
  }
  if (stalled) return delivery;
  if (isFleeting(notification)) return discard(delivery, turn, 'not kept for later');
  return notification.source.observed && delivery.failed.length === 0 ? arrive(delivery) : delivery;
}

/** Tries the next route, if no channel is making headway. */
export function advance(delivery: Alive, turn: Turn): Alive {
  if (!isStranded(delivery)) return delivery;
  const sparePhones = whySparePhones(delivery, turn.situation);
  return carryOut(
    delivery,
    turn,
    planFor(delivery.notification, turn.situation, delivery.failed, { sparePhones }),
  );
}
