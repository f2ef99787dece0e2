import { isCritical, kindOf } from '../../core/notification/kinds.js';
import { LIMITS } from '../../core/notification/limits.js';
import type { Notification } from '../../core/notification/notification.js';
import { LOCAL, partyOf, senderOf } from '../../core/notification/senders.js';
import type { Entry } from './entry.js';
import { toDigest, toMessage, type Circumstances, type Message } from './message.js';

/** With more than this waiting, ordinary notifications are folded into digests. */
const FOLD_ABOVE = 30;
const FOLD_ABOVE_WHEN_THROTTLED = 2;

/** An entry that is ready to be sent, as it stands. */
export interface Due {
  readonly entry: Entry;
  readonly notification: Notification;
  readonly count: number;
}

export interface Pressure {
  readonly isThrottled: boolean;
  readonly inTrouble: boolean;
  canAnswer(notification: Notification): boolean;
}

function criticalFirst(a: Due, b: Due): number {
  return Number(isCritical(b.notification)) - Number(isCritical(a.notification));
}

/** Leaves out each remote party that would crowd the queue by itself. */
function withoutFloods(due: readonly Due[]): readonly Due[] {
  const parties = due.map(({ notification }) => partyOf(senderOf(notification.source)));
  const counts = new Map<string | undefined, number>();
  for (const party of parties) if (party !== LOCAL) counts.set(party, (counts.get(party) ?? 0) + 1);
  return due.filter((_, index) => (counts.get(parties[index]) ?? 0) <= FOLD_ABOVE);
}

/** What goes into the next message. More than one make a digest, which is `squeezed` if it should be the only one. */
export function chooseBatch(
  all: readonly Due[],
  pressure: Pressure,
): { batch: readonly Due[]; squeezed: boolean } {
  const due = all.filter(({ entry }) => !entry.isSuspect);
  if (due.length === 0) {
    // By halves, the least tried first, until the one that always fails is alone.
    const suspects = all.toSorted((a, b) => a.entry.failures - b.entry.failures);
    const half = suspects.slice(0, Math.ceil(all.length / 2));
    const foldable = half.filter(({ notification }) => !pressure.canAnswer(notification));
    return {
      batch: all.length > LIMITS.leftBehind && foldable[0] === half[0] ? foldable : half.slice(0, 1),
      squeezed: false,
    };
  }

  const calm = withoutFloods(due);
  if (calm.length > 0 && calm.length < due.length) return chooseBatch(calm, pressure);

  const news = due.filter(
    ({ entry, notification }) => entry.owed.size > 0 && kindOf(notification) !== 'question',
  );
  const held = news.filter(
    ({ entry, notification }) => entry.company === 'held' && !isCritical(notification),
  );
  const left = news.filter(({ entry }) => entry.company === 'left');
  if (left.length > LIMITS.leftBehind) return { batch: left.sort(criticalFirst), squeezed: true };

  const crowded = due.length > (pressure.isThrottled ? FOLD_ABOVE_WHEN_THROTTLED : FOLD_ABOVE);
  const isPressed = crowded || pressure.inTrouble || held.length > 0;
  const urgent = isPressed ? due.filter(({ notification }) => isCritical(notification)) : [];
  const [critical] = withoutFloods(urgent);
  if (critical) return { batch: [critical], squeezed: false };
  if (held.length > 0) return { batch: held, squeezed: true };
  // An update has a copy to replace, and buttons have an app waiting for them.
  const foldable = crowded
    ? news.filter(
        ({ entry, notification }) => entry.sentAt === undefined && !pressure.canAnswer(notification),
      )
    : [];
  return { batch: foldable.length > 1 ? foldable : due.slice(0, 1), squeezed: false };
}

/** @returns the message, and how many of the batch it holds */
export function compose(
  batch: readonly Due[],
  circumstances: Circumstances,
  squeezed: boolean,
  canAnswer: Pressure['canAnswer'],
): { message: Message; count: number } {
  const [alone, second] = batch;
  if (!alone || second) return toDigest(batch, circumstances, squeezed);
  return {
    message: toMessage(alone, { ...circumstances, canAnswer: canAnswer(alone.notification) }),
    count: 1,
  };
}
