import type { Channel, News, Parting } from '../routing/channel.js';
import { isInUse } from '../routing/situation.js';
import {
  awaitsAnswer,
  copyOn,
  isFollowed,
  isHeldBack,
  isLive,
  isQueued,
  isUnseen,
  withCopy,
  type Alive,
  type Copy,
} from './delivery.js';
import { note, type Turn } from './events.js';

export function withdraw(
  delivery: Alive,
  turn: Turn,
  which: (copy: Copy) => boolean,
  parting: Parting = 'moved',
): Alive {
  const gone = delivery.copies.filter((copy) => isLive(copy) && which(copy));
  if (gone.length === 0) return delivery;
  for (const { channel } of gone) turn.effects.push({ type: 'withdraw', channel, parting });
  return { ...delivery, copies: delivery.copies.filter((copy) => !gone.includes(copy)) };
}

/**
 * Takes back the phone copies that are still queued, since the user is at `screen`.
 * @param firmToo also those that a route asked for in any case
 */
export function relieve(delivery: Alive, turn: Turn, screen: Channel, firmToo = false): Alive {
  const { situation } = turn;
  if (situation.rules.follow && screen.whereabouts === 'maybe') return delivery;
  // A question that is being published would be cleared again, and buzz anew when the user next leaves.
  const isAsked = awaitsAnswer(delivery, situation);
  const isNeedless = (copy: Copy): boolean =>
    isQueued(copy) &&
    (firmToo || !copy.firm || isHeldBack(copy, delivery.notification)) &&
    (!isAsked || copy.state === 'stalled');
  return withdraw(delivery, turn, isNeedless);
}

/** One that does not follow its user may still be offered again, and must not buzz anew. */
function matters(news: News, delivery: Alive, { situation }: Turn): boolean {
  return news === 'phoned' ? situation.rules.follow : isFollowed(delivery, situation);
}

/** Tells the peers that have a copy, and the one that it came from. */
export function spread(delivery: Alive, turn: Turn, news: News, from?: Channel): void {
  const { source, revision } = delivery.notification;
  if (!matters(news, delivery, turn)) return;
  for (const { channel } of delivery.copies)
    if (channel.hear && channel !== from) turn.effects.push({ type: 'pass news', channel, news, revision });
  if ((source.followed || news === 'phoned') && from?.key !== source.via?.key)
    turn.effects.push({ type: 'tell news', news });
}

/** @param how for the history */
export function see(delivery: Alive, turn: Turn, screen: Channel, how?: string): Alive {
  if (delivery.sight === 'seen') return delivery;
  if (how) note(turn, 'followed', `${how} on ${screen.name}`);
  spread(delivery, turn, 'seen', how === 'listed' ? undefined : screen);
  return relieve({ ...delivery, sight: 'seen' }, turn, screen);
}

/** It is on a screen in use, so input there will show that it has been seen. */
export function expectSight(delivery: Alive, turn: Turn, copy: Copy): Alive {
  const next = copy.left ? withCopy(delivery, { ...copy, left: false }) : delivery;
  if (!isUnseen(next)) return next;
  if (copy.channel === turn.situation.desktop) turn.effects.push({ type: 'watch' });
  return next.sight === 'missed' ? { ...next, sight: 'pending' } : next;
}

export function onSighted(delivery: Alive, turn: Turn): Alive {
  const copy = copyOn(delivery, turn.situation.desktop);
  const counts = copy && !copy.left && isInUse(copy.channel, turn.situation);
  return counts ? see(delivery, turn, copy.channel, 'seen') : delivery;
}

export function onNews(delivery: Alive, turn: Turn, news: News, from: Channel): Alive {
  const copy = copyOn(delivery, from);
  if (!matters(news, delivery, turn)) return delivery;
  if (news === 'seen') return see(delivery, turn, from, 'seen');
  if (news === 'missed') return copy && !copy.left ? withCopy(delivery, { ...copy, left: true }) : delivery;
  if (delivery.phonedAfar) return delivery;
  note(turn, 'followed', `sent to the phone by ${from.name}`);
  spread(delivery, turn, news, from);
  return { ...delivery, phonedAfar: true };
}
