import type { Notification } from '../notification/notification.js';
import type { Channel } from './channel.js';
import { plan, type Plan, type RoutingOptions } from './router.js';
import { NOTICE_ROUTES, type Route } from './routes.js';
import { isAttended, type Situation } from './situation.js';

/** What the router says, by the routes and rules that are in force for this notification. */
export function planFor(
  notification: Notification,
  situation: Situation,
  failed: readonly Channel[] = [],
  options?: RoutingOptions,
): Plan {
  const { follow } = situation.rules;
  const { covered } = notification.source;
  const sparePhones =
    options?.sparePhones ?? (covered ? 'the machine that it came from sees to that' : undefined);
  const passedOver = failed.length > 0 ? new Set(failed) : undefined;
  return plan(routesFor(notification, situation), notification, situation, passedOver, {
    ...options,
    follow,
    sparePhones,
  });
}

/** What it would say once the user had left every screen. */
export function planIfAway(
  notification: Notification,
  situation: Situation,
  failed?: readonly Channel[],
): Plan {
  const left = isAttended(situation)
    ? { ...situation, presence: { ...situation.presence, locked: true } }
    : situation;
  return planFor(notification, left, failed, { isLeftBehind: true, supposedAway: () => true });
}

function routesFor({ source: { kind, screen } }: Notification, situation: Situation): readonly Route[] {
  if (kind !== 'relay') return situation.rules.routes;
  if (screen === undefined) return NOTICE_ROUTES;
  const isPeerInUse = situation.peers.some(
    ({ name, whereabouts }) => name === screen && whereabouts !== 'away',
  );
  const isInUse = screen === situation.desktop?.name ? isAttended(situation) : isPeerInUse;
  return isInUse ? [{ conditions: [], channels: [screen] }] : [];
}
