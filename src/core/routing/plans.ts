import type { Notification } from '../notification/notification.js';
import type { Channel } from './channel.js';
import { plan, type Plan, type RoutingOptions } from './router.js';
import { NOTICE_ROUTES } from './routes.js';
import type { Situation } from './situation.js';

/** What the router says, by the routes and rules that are in force for this notification. */
export function planFor(
  notification: Notification,
  situation: Situation,
  failed: readonly Channel[] = [],
  options?: RoutingOptions,
): Plan {
  const { routes, follow } = situation.rules;
  const isNotice = notification.source.kind === 'relay';
  const passedOver = failed.length > 0 ? new Set(failed) : undefined;
  return plan(isNotice ? NOTICE_ROUTES : routes, notification, situation, passedOver, { follow, ...options });
}
