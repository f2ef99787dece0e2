import { matchesGlob } from '../util/glob.js';
import { INTROSPECTABLE, NOTIFICATIONS } from './names.js';

export type Direction = 'outgoing' | 'incoming';

/** Every field is a glob. */
export interface Rule {
  readonly direction: string;
  readonly destination: string;
  readonly interface: string;
  readonly path: string;
  readonly members: readonly string[];
}

interface ConfiguredRule {
  readonly direction?: string;
  readonly destination?: string;
  readonly interface?: string;
  readonly 'object-path'?: string;
  readonly method?: string | string[];
}

/** A field that is left out admits anything. */
export function toRule(given: ConfiguredRule): Rule {
  const { direction = '*', destination = '*', method = '*' } = given;
  return {
    direction,
    destination,
    interface: given.interface ?? '*',
    path: given['object-path'] ?? '*',
    members: [method].flat(),
  };
}

const standard = {
  destination: NOTIFICATIONS.destination,
  interface: NOTIFICATIONS.interface,
  path: NOTIFICATIONS.path,
};

/** By member, since some daemons put controls such as do-not-disturb on the standard interface. */
export const DEFAULT_RULES: readonly Rule[] = [
  {
    ...standard,
    direction: 'outgoing',
    members: ['Notify', 'CloseNotification', 'GetCapabilities', 'GetServerInformation'],
  },
  {
    ...standard,
    direction: 'incoming',
    members: ['NotificationClosed', 'ActionInvoked', 'ActivationToken', 'NotificationReplied'],
  },
  { ...standard, direction: 'outgoing', interface: INTROSPECTABLE, members: ['Introspect'] },
];

/** What is asked of the rules. A part that is left out asks whether any value of it is allowed. */
export interface Traffic {
  readonly direction?: Direction;
  /** Every name by which the other party is known. */
  readonly names: readonly string[];
  readonly interface?: string;
  readonly path?: string;
  readonly member?: string;
}

export function allows(rules: readonly Rule[], traffic: Traffic): boolean {
  const fits = (glob: string, value: string | undefined): boolean =>
    value === undefined || matchesGlob(glob, value);
  return rules.some(
    (rule) =>
      fits(rule.direction, traffic.direction) &&
      traffic.names.some((name) => fits(rule.destination, name)) &&
      fits(rule.interface, traffic.interface) &&
      fits(rule.path, traffic.path) &&
      rule.members.some((glob) => fits(glob, traffic.member)),
  );
}
