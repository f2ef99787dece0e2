import { kindOf, type Kind } from '../notification/kinds.js';
import type { Notification } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';
import { planFor, planIfAway } from '../routing/plans.js';
import { isChannel, isPhone, whyOffPhone, type Plan } from '../routing/router.js';
import { isInUse, type Situation } from '../routing/situation.js';

/** What would become of a notification. */
export interface Forecast {
  readonly plan: Plan;
  readonly kind: Kind;
  /** The rule that keeps it off the phone, for now or for good. */
  readonly offPhone?: string;
  /** Where it would go once the user had left. Undefined unless it would be on a screen in use, and follow them. */
  readonly onLeaving?: { readonly route: number | undefined; readonly channels: readonly Channel[] };
}

export function forecast(notification: Notification, situation: Situation): Forecast {
  const [plan, kind] = [planFor(notification, situation), kindOf(notification)];
  const offPhone = plan.targets.some(isPhone) ? undefined : whyOffPhone(notification, situation);
  const isWatched = plan.targets.some((target) => isChannel(target) && isInUse(target, situation));
  if (!situation.rules.follow || kind === 'passing' || !isWatched) return { plan, kind, offPhone };
  const { route, targets } = planIfAway(notification, situation);
  const channels = targets
    .filter(isChannel)
    .filter((channel) => channel.can.leaveMachine && !plan.targets.includes(channel));
  return { plan, kind, offPhone, onLeaving: { route, channels } };
}
