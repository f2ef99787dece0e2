import type { Notification } from '../notification/notification.js';
import { isOpen, isQueued, type Alive } from './delivery.js';

/** What outlives a run of the relay. */
export interface StoredDelivery {
  readonly notification: Notification;
  /** The channels that keep trying, and still owe a copy. */
  readonly phones: readonly string[];
  readonly onHold: boolean;
  readonly ended: boolean;
}

export function toStored(delivery: Alive): StoredDelivery {
  return {
    notification: delivery.notification,
    phones: delivery.copies.filter(isQueued).map(({ channel }) => channel.name),
    onHold: delivery.state === 'held',
    ended: !isOpen(delivery),
  };
}
