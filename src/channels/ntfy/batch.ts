import { urgencyOf } from '../../core/notification/hints.js';
import { kindOf } from '../../core/notification/kinds.js';
import { LIMITS } from '../../core/notification/limits.js';
import type { Notification } from '../../core/notification/notification.js';

/** With more than this waiting, ordinary notifications are folded into digests. */
const FOLD_ABOVE = 30;
const FOLD_ABOVE_WHEN_THROTTLED = 2;

export interface Queued {
  readonly notification: Notification;
  readonly isLeftBehind: boolean;
  readonly queuedAt: number;
}

export interface Circumstances {
  readonly isThrottled: boolean;
  readonly inTrouble: boolean;
  readonly needsOwnMessage: (notification: Notification) => boolean;
}

/** What goes into the next message. More than one make a digest, which is `squeezed` if it should be the only one. */
export function chooseBatch(
  due: readonly Queued[],
  { isThrottled, inTrouble, needsOwnMessage }: Circumstances,
): { batch: readonly Notification[]; squeezed: boolean } {
  const left = due.filter(
    ({ notification, isLeftBehind }) => isLeftBehind && kindOf(notification) !== 'question',
  );
  if (left.length > LIMITS.leftBehind)
    return { batch: left.map(({ notification }) => notification), squeezed: true };

  const all = due.map(({ notification }) => notification);
  const crowded = all.length > (isThrottled ? FOLD_ABOVE_WHEN_THROTTLED : FOLD_ABOVE);
  const critical = crowded || inTrouble ? all.find((item) => urgencyOf(item) === 'critical') : undefined;
  const foldable = crowded && !critical ? all.filter((item) => !needsOwnMessage(item)) : [];
  return { batch: foldable.length > 1 ? foldable : critical ? [critical] : all.slice(0, 1), squeezed: false };
}
