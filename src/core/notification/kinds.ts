import { SECOND } from '../../util/units.js';
import { isTransient, stackTagOf, stringHint, urgencyOf } from './hints.js';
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

const SHELLS = /^(-?(ba|da|z|k|mk|c|tc|xon)?sh|fish|nu|nushell|elvish|pwsh)$/i;
const GAUGES =
  /volume|bright|backlight|audio|sound|speaker|microphone|keyboard|(caps|num).?lock|(^|[^a-z])(vol|mic|mute|osd|kbd)($|[^a-z])/i;
const GLANCE_MS = 3 * SECOND;

export function kindOf(notification: Notification): Kind {
  const urgency = urgencyOf(notification);
  if (
    urgency === 'low' ||
    notification.source.kind === 'relay' ||
    isIndicator(notification) ||
    isForTheMoment(notification)
  )
    return 'passing';
  if (urgency !== 'critical') return notification.expireTimeout === 0 ? 'lasting' : 'ordinary';
  const asks = notification.actions.some(({ key }) => key !== 'default');
  return asks && isCritical(notification) ? 'question' : 'lasting';
}

/** A browser's "critical" only means that a site wants it to stay. */
export function isCritical(content: Content): boolean {
  return urgencyOf(content) === 'critical' && !isFromBrowser(content);
}

/** A volume or brightness popup, or the like. */
export function isIndicator(content: Content): boolean {
  const tag = stackTagOf(content);
  const isBrief = content.expireTimeout > 0 && content.expireTimeout <= GLANCE_MS;
  const showsLevel = 'value' in content.hints && (tag !== undefined || isBrief);
  return (showsLevel || (tag !== undefined && GAUGES.test(tag))) && !isCritical(content);
}

/** Transient, and meant so. A shell's plug-ins mark "command finished" thus only to keep it out of a list. */
export function isForTheMoment(content: Content): boolean {
  return isTransient(content) && !isCritical(content) && !SHELLS.test(content.appName);
}

export function isFromBrowser(content: Content): boolean {
  return BROWSERS.test(content.appName) || BROWSERS.test(stringHint(content, 'desktop-entry'));
}

/** Worthless later: never written to disk, and never kept for want of a channel. */
export function isFleeting(notification: Notification): boolean {
  return isTransient(notification) || isIndicator(notification) || notification.source.kind === 'relay';
}
