import type { PeerChannel } from './channel.js';
import type { Presence } from './presence.js';

/** The peers that could take the notification being routed, and those of them that are not away. */
export interface Candidates {
  readonly all: readonly PeerChannel[];
  readonly unlocked: readonly PeerChannel[];
}

type Test = (presence: Presence, peers: Candidates) => boolean;

const TESTS = {
  always: () => true,
  screen_locked: ({ locked }) => locked === true,
  user_active: ({ locked, activity }) => locked !== true && activity === 'active',
  user_idle: ({ locked, activity }) => locked !== true && activity === 'idle',
  remote_available: (_, { all }) => all.length > 0,
  remote_unlocked: (_, { unlocked }) => unlocked.length > 0,
  inbound_unlocked: (_, { unlocked }) => unlocked.some((peer) => peer.inbound),
} satisfies Record<string, Test>;

type ConditionName = keyof typeof TESTS;
export type Condition = ConditionName | `!${ConditionName}`;

export const CONDITIONS: readonly Condition[] = (Object.keys(TESTS) as ConditionName[]).flatMap(
  (name) => [name, `!${name}`] as const,
);

export function holds(condition: Condition, presence: Presence, peers: Candidates): boolean {
  const negated = condition.startsWith('!');
  const test: Test = TESTS[(negated ? condition.slice(1) : condition) as ConditionName];
  return test(presence, peers) !== negated;
}
