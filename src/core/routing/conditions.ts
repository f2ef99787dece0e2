import type { PeerChannel } from './channel.js';
import type { Presence } from './situation.js';

type Test = (presence: Presence, peers: readonly PeerChannel[]) => boolean;

const TESTS = {
  always: () => true,
  screen_locked: ({ locked }) => locked === true,
  user_active: ({ locked, activity }) => locked !== true && activity === 'active',
  user_idle: ({ locked, activity }) => locked !== true && activity === 'idle',
  remote_available: (_, peers) => peers.length > 0,
  remote_unlocked: (_, peers) => peers.some((peer) => peer.unlocked),
  inbound_unlocked: (_, peers) => peers.some((peer) => peer.unlocked && peer.inbound),
} satisfies Record<string, Test>;

type ConditionName = keyof typeof TESTS;
export type Condition = ConditionName | `!${ConditionName}`;

export const CONDITIONS: readonly Condition[] = (Object.keys(TESTS) as ConditionName[]).flatMap(
  (name) => [name, `!${name}`] as const,
);

/** @param peers those that could take the notification being routed */
export function holds(condition: Condition, presence: Presence, peers: readonly PeerChannel[]): boolean {
  const negated = condition.startsWith('!');
  const test: Test = TESTS[(negated ? condition.slice(1) : condition) as ConditionName];
  return test(presence, peers) !== negated;
}
