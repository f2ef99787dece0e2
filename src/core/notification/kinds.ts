import { isIndicator, isTransient } from './hints.js';
import type { Notification } from './notification.js';

/** Worthless later: never written to disk, and never kept for want of a channel. */
export function isFleeting(notification: Notification): boolean {
  return isTransient(notification) || isIndicator(notification) || notification.source.kind === 'relay';
}
