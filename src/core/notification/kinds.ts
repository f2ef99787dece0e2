import { isIndicator, isTransient, stringHint, urgencyOf } from './hints.js';
import type { Content, Notification } from './notification.js';

/**
 * How a notification follows its user.
 * - `passing`: it stays where it was put
 * - `ordinary`: until it is seen, and then as a line of the summary
 * - `lasting`: until it is seen, as a popup of its own
 * - `question`: until it is answered, with its buttons
 */
export type Kind = 'passing' | 'ordinary' | 'lasting' | 'question';

const BROWSERS =
  /^(org\.|com\.)?(mozilla|firefox|librewolf|chromium|google[ .-]chrome|brave|vivaldi|opera\b|microsoft[ .-]edge)/i;

export function kindOf(notification: Notification): Kind {
  const urgency = urgencyOf(notification);
  if (urgency === 'low' || isFleeting(notification)) return 'passing';
  if (urgency !== 'critical') return notification.expireTimeout === 0 ? 'lasting' : 'ordinary';
  const asks = notification.actions.some(({ key }) => key !== 'default');
  // A browser's "critical" only means that a site wants it to stay.
  return asks && !isFromBrowser(notification) ? 'question' : 'lasting';
}

export function isFromBrowser(content: Content): boolean {
  return BROWSERS.test(content.appName) || BROWSERS.test(stringHint(content, 'desktop-entry'));
}

/** Worthless later: never written to disk, and never kept for want of a channel. */
export function isFleeting(notification: Notification): boolean {
  return isTransient(notification) || isIndicator(notification) || notification.source.kind === 'relay';
}
