import { isIndicator } from '../notification/hints.js';
import type { Notification } from '../notification/notification.js';
import type { Channel, PeerChannel } from './channel.js';
import { holds } from './conditions.js';
import { mismatch, NOTICE_ROUTES, type Route } from './routes.js';
import { hasUnlockedDesktop, type Situation, type Surroundings } from './situation.js';

/**
 * A channel, or an end that needs none: `hold` waits for the unlock, `drop` discards, and `shown` means that
 * the desktop has shown the notification by itself.
 */
export type Target = Channel | 'hold' | 'drop' | 'shown';

export interface Plan {
  /** The number of the route that takes it, from 1. Undefined if none does. */
  readonly route: number | undefined;
  readonly targets: readonly Target[];
  /** What became of each route that was looked at, in order. */
  readonly verdicts: readonly string[];
}

type Resolution = { readonly target: Target } | { readonly refusal: string };

const NO_CHANNELS: ReadonlySet<Channel> = new Set();

/** Finds the first route that matches and has a channel that would take the notification. */
export function plan(
  routes: readonly Route[],
  notification: Notification,
  situation: Surroundings,
  failed: ReadonlySet<Channel> = NO_CHANNELS,
): Plan {
  const passed = notification.source.path ?? [];
  const peers = situation.peers.filter(
    (peer) => !failed.has(peer) && !passed.includes(peer.machineId) && !peer.refusal(notification, false),
  );
  const verdicts: string[] = [];

  for (const { conditions, match, channels } of routes) {
    const unmet = conditions.find((condition) => !holds(condition, situation.presence, peers));
    const field = unmet === undefined && match ? mismatch(match, notification) : undefined;
    if (unmet !== undefined || field !== undefined) {
      verdicts.push(field === undefined ? `${unmet} does not hold` : `${field} does not match`);
      continue;
    }

    const targets = new Set<Target>();
    const notes: string[] = [];
    for (const name of channels) {
      const found = locate(name, notification, situation, peers);
      const result =
        'target' in found ? admit(found.target, notification, situation, failed, !!match) : found;
      if ('target' in result) targets.add(result.target);
      notes.push('target' in result ? `goes to ${targetName(result.target)}` : `${name}: ${result.refusal}`);
    }
    verdicts.push(notes.join('; '));
    if (targets.size > 0) return { route: verdicts.length, targets: [...targets], verdicts };
  }
  return { route: undefined, targets: [], verdicts };
}

/** As `plan`, by the routes that are in force for this notification. */
export function planFor(
  notification: Notification,
  situation: Situation,
  failed: readonly Channel[] = [],
): Plan {
  const routes = notification.source.kind === 'relay' ? NOTICE_ROUTES : situation.rules.routes;
  return plan(routes, notification, situation, failed.length > 0 ? new Set(failed) : NO_CHANNELS);
}

export function targetName(target: Target): string {
  if (target === 'shown') return 'dbus';
  return typeof target === 'string' ? target : target.name;
}

export function isChannel(target: Target): target is Channel {
  return typeof target !== 'string';
}

function locate(
  name: string,
  { source }: Notification,
  situation: Surroundings,
  peers: PeerChannel[],
): Resolution {
  const or = (target: Target | undefined, refusal: string): Resolution => (target ? { target } : { refusal });
  if (source.observed && (name === 'dbus' || name === 'hold' || name === 'drop')) return { target: 'shown' };
  if (name === 'drop') return { target: 'drop' };
  if (name === 'hold' && !hasUnlockedDesktop(situation)) return { target: 'hold' };
  if (name === 'dbus' || name === 'hold') return or(situation.desktop, 'there is no desktop');
  if (name === 'forward') return or(bestPeer(peers), 'no peer can take it');
  if (name.startsWith('forward:')) {
    const named = peers.filter((peer) => peer.name.toLowerCase() === name.toLowerCase());
    return or(bestPeer(named), 'that peer is not linked, or cannot take it');
  }
  const { phones } = situation;
  return or(phones.get(name) ?? [...phones.values()][0], 'there is no ntfy channel');
}

function admit(
  target: Target,
  notification: Notification,
  situation: Surroundings,
  failed: ReadonlySet<Channel>,
  picked: boolean,
): Resolution {
  if (!isChannel(target)) return { target };
  if (failed.has(target)) return { refusal: 'its first attempt failed' };
  if (target.can.leaveMachine) {
    if (notification.source.kind === 'peer' && hasUnlockedDesktop(situation)) {
      return { refusal: 'an unlocked desktop does not pass on what a peer sent' };
    }
    if (!picked && isIndicator(notification)) return { refusal: 'volume and brightness popups stay here' };
  }
  const refusal = target.refusal(notification, picked);
  return refusal === undefined ? { target } : { refusal };
}

/** Unlocked first, then by priority, then in the order given. */
function bestPeer(peers: readonly PeerChannel[]): PeerChannel | undefined {
  const rank = (peer: PeerChannel): number => peer.priority ?? Number.MAX_SAFE_INTEGER;
  return peers.toSorted((a, b) => Number(b.unlocked) - Number(a.unlocked) || rank(a) - rank(b))[0];
}
