import { isFleeting, kindOf } from '../notification/kinds.js';
import { CloseReason } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';
import {
  awaitsAnswer,
  begin,
  isFollowed,
  isOnPhone,
  isOnScreen,
  isOpen,
  isUnderway,
  needsPlace,
  newCopy,
  NONE,
  passingOver,
  withCopy,
  type Alive,
  type Copy,
  type Delivery,
} from './delivery.js';
import { close, end, giveUp, isOverdue } from './ending.js';
import { note, type Turn } from './events.js';
import { advance } from './placing.js';
import { withdraw } from './seeing.js';
import { shelfOf, type StoredCopy, type StoredDelivery } from './stored.js';

/** A record without `progress` tells only which phones still owe a copy. */
export function onRestored(
  turn: Turn,
  stored: StoredDelivery,
  ageMs: number,
  channels: ReadonlyMap<string, Channel | undefined>,
): Alive {
  const { situation } = turn;
  const { notification, onHold, ended, progress } = stored;
  const fresh = begin(notification, kindOf(notification), situation.now - ageMs);
  const { sight = 'pending', phonedAfar = false, copies = [] } = progress ?? {};
  if (sight === 'done')
    return end(
      { ...fresh, state: 'placed', sight: 'seen' },
      turn,
      CloseReason.undefined,
      'lost in a restart',
    );

  let next: Alive = { ...fresh, sight, phonedAfar };
  note(turn, 'followed', 'kept through a restart');
  for (const copy of copies) next = resume(next, turn, channels.get(copy.key), copy);
  for (const phone of stored.phones.flatMap((name) => situation.phones.get(name) ?? []))
    if (!next.copies.some(({ channel }) => channel === phone))
      next = withCopy(next, newCopy(phone, 'sending'));
  // An id that has ended has been on some screen, and needs no other route.
  const isPlaced = ended ? next.copies.length > 0 || sight !== 'pending' : next.copies.some(isPlace);
  next = {
    ...next,
    state: ended ? (isPlaced ? 'ended' : 'orphaned') : onHold ? 'held' : isPlaced ? 'placed' : 'seeking',
  };

  if (stored.askerGone && awaitsAnswer(next, situation)) {
    // A call by gRPC or through a gateway may never have waited for an answer, and its text has yet to arrive.
    const hasAsker = notification.source.kind === 'bus';
    if (hasAsker || !needsPlace(next))
      return close({ ...next, state: 'ended' }, turn, CloseReason.closed, 'withdrawn: its asker has gone');
    next = end(next, turn, CloseReason.undefined, 'its asker has gone');
  }
  if (isOverdue(next, situation)) return giveUp(next, turn);
  for (const { channel } of next.copies.filter((copy) => isOnPhone(copy) && isUnderway(copy)))
    turn.effects.push({ type: 'show', channel, terms: { isLeftBehind: ended } });
  return advance(next, turn);

  function isPlace({ state }: Copy): boolean {
    return state === 'delivered' || (state === 'spent' && notification.source.observed === true);
  }
}

function resume(delivery: Alive, turn: Turn, channel: Channel | undefined, stored: StoredCopy): Alive {
  if (!channel) return delivery;
  const { buttons, firm, entrusted, memo } = stored;
  // The user may have left this desktop and come back while no relay was there to notice.
  const left = stored.left || channel === turn.situation.desktop;
  const arrived = stored.state !== 'underway';
  const state = stored.state !== 'underway' ? stored.state : channel.can.keepTrying ? 'sending' : 'stalled';
  const terms = { followed: isFollowed(delivery, turn.situation), covered: !entrusted };
  if (state !== 'spent') turn.effects.push({ type: 'resume', channel, resumption: { arrived, memo, terms } });
  const next = withCopy(delivery, { channel, state, arrived, buttons, firm, left, entrusted, memo });
  return state === 'stalled' ? passingOver(next, channel) : next;
}

/** What is owed is saved. With `resumes`, so is whatever still follows its user. Every other id ends. */
export function onStopping(delivery: Alive, turn: Turn, resumes: boolean): Delivery {
  const { situation, effects } = turn;
  const { notification } = delivery;
  const isAsked = awaitsAnswer(delivery, situation);
  const tellClosed = (): void => {
    if (isOpen(delivery))
      effects.push({ type: 'tell', outcome: { type: 'closed', reason: CloseReason.undefined } });
  };

  // No script of this machine's may wait for good. One of a peer's has a relay that goes on.
  if (isAsked && !resumes && notification.source.kind !== 'peer') {
    const bare = withdraw(delivery, turn, (copy) => isOnScreen(copy) && copy.channel.can.leaveMachine);
    if (needsPlace(bare) || bare.state === 'held') return end(bare, turn, CloseReason.undefined);
    tellClosed();
    if (!bare.copies.some(isOnPhone)) return NONE;
    // Kept without its asker, so that the next run takes it off the phone.
    return {
      ...bare,
      notification: { ...notification, source: { ...notification.source, kind: 'bus', sender: undefined } },
    };
  }
  const shelf = shelfOf(delivery, situation, true);
  if (isAsked || (shelf === 'spool' && !isFleeting(notification)) || (resumes && shelf === 'journal'))
    return delivery;
  tellClosed();
  return NONE;
}
