import { isFleeting } from '../notification/kinds.js';
import { CloseReason } from '../notification/notification.js';
import { planFor } from '../routing/plans.js';
import { isChannel, type Plan, type Target } from '../routing/router.js';
import { copyOn, isLive, isStranded, needsPlace, withCopy, type Alive } from './delivery.js';
import { close } from './ending.js';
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

export function send(delivery: Alive, turn: Turn, targets: readonly Target[]): Alive {
  let next = delivery;
  for (const channel of targets.filter(isChannel)) {
    const old = copyOn(next, channel);
    const { arrived = false, buttons = false } = old && isLive(old) ? old : {};
    next = withCopy(next, { channel, state: 'sending', arrived, buttons });
    if (channel.can.reportExpiry && next.deadline !== undefined) next = { ...next, deadline: undefined };
    // A phone paces updates, which can take longer than a peer waits for its answer.
    if (channel.can.keepTrying && arrived) next = acknowledge(next, turn);
    turn.effects.push({ type: 'show', channel });
  }
  if (targets.includes('hold') && next.state !== 'orphaned')
    return { ...acknowledge(next, turn), state: 'held' };
  return targets.includes('shown') ? arrive(next) : next;
}

/** Does as the router has said, or decides what becomes of a notification that no route takes. */
export function carryOut(delivery: Alive, turn: Turn, found: Plan): Alive {
  const { notification } = delivery;
  const stalled = delivery.copies.some(isLive);
  const drops = found.targets.length === 1 && found.targets[0] === 'drop';
  // A last route that drops the rest must not discard what an earlier route's channel is still trying.
  const plan = drops && stalled ? { ...found, route: undefined, targets: [] } : found;
  turn.effects.push({ type: 'routed', plan });

  if (drops && !stalled) return close(acknowledge(delivery, turn), turn, CloseReason.undefined, 'dropped');
  if (plan.targets.length > 0) return send(delivery, turn, plan.targets);
  if (notification.source.kind === 'peer' && delivery.state === 'offered') {
    // The machine that it came from has more routes to try, and a spool of its own.
    turn.effects.push({
      type: 'tell',
      outcome: { type: 'refused', reason: 'none of its channels could take it' },
    });
    return close({ ...delivery, state: 'ended' }, turn, CloseReason.undefined, 'handed back');
  }
  const isNeedless =
    isFleeting(notification) || (notification.source.observed && delivery.failed.length === 0);
  return !stalled && isNeedless
    ? close(delivery, turn, CloseReason.undefined, 'not kept for later')
    : delivery;
}

/** Tries the next route, if no channel is making headway. */
export function advance(delivery: Alive, turn: Turn): Alive {
  if (!isStranded(delivery)) return delivery;
  return carryOut(delivery, turn, planFor(delivery.notification, turn.situation, delivery.failed));
}
