import { dictionary } from '../../util/typed.js';
import { isFleeting } from '../notification/kinds.js';
import { toNotification, type Notification, type Source } from '../notification/notification.js';
import type { Situation } from '../routing/situation.js';
import {
  awaitsAnswer,
  isAtRisk,
  isLive,
  isOpen,
  isOwed,
  isQueued,
  isUnderway,
  isUnseen,
  type Alive,
  type Copy,
  type Delivery,
} from './delivery.js';

/**
 * Where a delivery is kept against a crash.
 * - `spool`: on the disk, since it is owed
 * - `questions`: on the disk, since a script waits for it
 * - `journal`: in the runtime directory, since it is on its way to the desktop or has yet to be seen
 * - `id`: the same without its text, only so that the next run can end the id
 */
export type Shelf = 'spool' | 'questions' | 'journal' | 'id' | 'none';

export interface StoredCopy extends Pick<Copy, 'buttons' | 'firm' | 'left' | 'entrusted' | 'memo'> {
  readonly key: string;
  readonly name: string;
  readonly state: 'underway' | 'delivered' | 'spent';
}

/** How far a delivery has come. Absent while there is nothing to tell. */
export interface Progress {
  /** `done` leaves nothing to do but to end the id. */
  readonly sight: 'pending' | 'missed' | 'seen' | 'untracked' | 'done';
  readonly phonedAfar: boolean;
  readonly copies: readonly StoredCopy[];
}

/** What outlives a run of the relay. */
export interface StoredDelivery {
  readonly notification: Notification;
  /** The channels that keep trying, and still owe a copy. */
  readonly phones: readonly string[];
  readonly onHold: boolean;
  readonly ended: boolean;
  readonly progress?: Progress;
  /** When it came, by the monotonic clock. Without it, the wall clock has to tell its age. */
  readonly since?: number;
  /** Found out when it is read: nobody would hear the answer to this question. */
  readonly askerGone?: boolean;
}

/** @param isStopping what is on its way to the desktop will not arrive in this run */
export function shelfOf(delivery: Delivery, situation: Situation, isStopping = false): Shelf {
  if (delivery.state === 'none') return 'none';
  if (isFleeting(delivery.notification) || delivery.state === 'answered') return idShelfOf(delivery);
  if (isStopping ? isOwed(delivery) : isAtRisk(delivery)) return 'spool';
  if (awaitsAnswer(delivery, situation)) return 'questions';
  const isElsewhere = delivery.copies.some((copy) => isLive(copy) && copy.channel.can.leaveMachine);
  return isOwed(delivery) || isUnseen(delivery) || isElsewhere ? 'journal' : idShelfOf(delivery);
}

/** A peer finds out for itself what this machine has lost, and an observed id is known to no app. */
export function idShelfOf(delivery: Alive): Shelf {
  const { kind, observed } = delivery.notification.source;
  return isOpen(delivery) && kind !== 'peer' && kind !== 'relay' && !observed ? 'id' : 'none';
}

export function toStored(delivery: Alive): StoredDelivery {
  const { notification, state, phonedAfar } = delivery;
  // A popup on this desktop goes with the relay.
  const copies = delivery.copies
    .filter((copy) => copy.channel.can.leaveMachine || !isLive(copy))
    .map(toStoredCopy);
  const sight = delivery.sight === 'listing' ? 'missed' : delivery.sight;
  return {
    notification,
    phones: delivery.copies.filter(isQueued).map(({ channel }) => channel.name),
    since: delivery.since,
    onHold: state === 'held',
    ended: !isOpen(delivery),
    progress:
      sight !== 'pending' || phonedAfar || copies.length > 0 ? { sight, phonedAfar, copies } : undefined,
  };
}

const BLANK = {
  appName: '',
  appIcon: '',
  summary: '',
  body: '',
  actions: [],
  hints: dictionary(),
  expireTimeout: -1,
};
const DONE: Progress = { sight: 'done', phonedAfar: false, copies: [] };

/** What is kept on the shelf `id`. */
export function onlyId(id: number, uid: string, kind: Source['kind']): StoredDelivery {
  const notification = toNotification(BLANK, id, uid, 0, { kind }, 0);
  return { notification, phones: [], onHold: false, ended: false, progress: DONE };
}

function toStoredCopy(copy: Copy): StoredCopy {
  const { channel, buttons, firm, left, entrusted, memo } = copy;
  const state = isUnderway(copy) ? 'underway' : isLive(copy) ? 'delivered' : 'spent';
  return { key: channel.key, name: channel.name, state, buttons, firm, left, entrusted, memo };
}
