import { folded } from '../../util/text.js';
import { isIndicator } from '../notification/kinds.js';
import type { Notification } from '../notification/notification.js';
import { compareWhereabouts, type Channel, type PeerChannel } from './channel.js';
import { holds, type Candidates } from './conditions.js';
import { mismatch, type Route } from './routes.js';
import { hasUnlockedDesktop, passesOn, type Surroundings } from './situation.js';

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

export interface RoutingOptions {
  /** Tells a peer that is `here` from one that is `maybe`, and prefers the one with the latest input. */
  readonly follow?: boolean;
  /** The user has left it behind, so even an unlocked desktop passes on what a peer sent. */
  readonly isLeftBehind?: boolean;
  /** Why no phone may have it. */
  readonly sparePhones?: string;
  /** Peers to count as away, whatever they say. */
  readonly supposedAway?: (peer: PeerChannel) => boolean;
}

interface Question extends RoutingOptions {
  readonly notification: Notification;
  readonly surroundings: Surroundings;
  readonly failed: ReadonlySet<Channel>;
  readonly peers: Candidates;
}

type Resolution = { readonly target: Target } | { readonly refusal: string };

const NO_CHANNELS: ReadonlySet<Channel> = new Set();

/** Finds the first route that matches and has a channel that would take the notification. */
export function plan(
  routes: readonly Route[],
  notification: Notification,
  surroundings: Surroundings,
  failed: ReadonlySet<Channel> = NO_CHANNELS,
  options: RoutingOptions = {},
): Plan {
  const { follow, isLeftBehind, sparePhones, supposedAway } = options;
  const passed = notification.source.path ?? [];
  const all = surroundings.peers.filter(
    (peer) => !failed.has(peer) && !passed.includes(peer.machineId) && !peer.refusal(notification, false),
  );
  const peers = { all, unlocked: all.filter((peer) => peer.whereabouts !== 'away' && !supposedAway?.(peer)) };
  const found = firstRoute(routes, {
    notification,
    surroundings,
    failed,
    peers,
    follow,
    isLeftBehind,
    sparePhones,
  });

  const chosen = peers.unlocked.filter((peer) => found.targets.includes(peer));
  const [doubtful] = follow && chosen.every(isDoubtful) ? chosen : [];
  if (!doubtful) return found;
  const otherwise = plan(routes, notification, surroundings, failed, {
    ...options,
    supposedAway: isDoubtful,
  });
  const phones = otherwise.targets.filter((target) => isPhone(target) && !found.targets.includes(target));
  if (phones.length === 0) return found;
  const why = `goes to ${phones.map(targetName).join(' and ')} too, since ${doubtful.name} cannot tell if you are there`;
  return {
    route: found.route,
    targets: [...found.targets, ...phones],
    verdicts: found.verdicts.with(-1, `${found.verdicts.at(-1)}; ${why}`),
  };
}

export function targetName(target: Target): string {
  if (target === 'shown') return 'dbus';
  return typeof target === 'string' ? target : target.name;
}

export function isChannel(target: Target): target is Channel {
  return typeof target !== 'string';
}

/** A channel that finds the user wherever they are. */
export function isPhone(target: Target): boolean {
  return isChannel(target) && target.can.findUser;
}

function isDoubtful({ whereabouts }: PeerChannel): boolean {
  return whereabouts === 'maybe';
}

function firstRoute(routes: readonly Route[], question: Question): Plan {
  const { notification, surroundings, peers } = question;
  const verdicts: string[] = [];
  for (const { conditions, match, channels } of routes) {
    const unmet = conditions.find((condition) => !holds(condition, surroundings.presence, peers));
    const field = unmet === undefined && match ? mismatch(match, notification) : undefined;
    if (unmet !== undefined || field !== undefined) {
      verdicts.push(field === undefined ? `${unmet} does not hold` : `${field} does not match`);
      continue;
    }

    const targets = new Set<Target>();
    const notes: string[] = [];
    for (const name of channels) {
      const found = locate(name, question);
      const result = 'target' in found ? admit(found.target, question, !!match) : found;
      if ('target' in result) targets.add(result.target);
      notes.push('target' in result ? goesTo(result.target, notification) : `${name}: ${result.refusal}`);
    }
    verdicts.push(notes.join('; '));
    if (targets.size > 0) return { route: verdicts.length, targets: [...targets], verdicts };
  }
  return { route: undefined, targets: [], verdicts };
}

function goesTo(target: Target, notification: Notification): string {
  const why = isChannel(target) ? target.holdsBack?.(notification) : undefined;
  return `goes to ${targetName(target)}${why === undefined ? '' : `, later: ${why}`}`;
}

function locate(name: string, question: Question): Resolution {
  const { notification, surroundings, peers } = question;
  const or = (target: Target | undefined, refusal: string): Resolution => (target ? { target } : { refusal });
  if (notification.source.observed && (name === 'dbus' || name === 'hold' || name === 'drop'))
    return { target: 'shown' };
  if (name === 'drop') return { target: 'drop' };
  if (name === 'hold' && !hasUnlockedDesktop(surroundings)) return { target: 'hold' };
  if (name === 'dbus' || name === 'hold') return or(surroundings.desktop, 'there is no desktop');
  if (name === 'forward') return or(bestPeer(peers.all, question), 'no peer can take it');
  if (name.startsWith('forward:')) {
    const named = peers.all.filter((peer) => folded(peer.name) === folded(name));
    return or(bestPeer(named, question), 'that peer is not linked, or cannot take it');
  }
  const { phones } = surroundings;
  return or(phones.get(name) ?? usualPhone(surroundings), 'there is no ntfy channel');
}

function admit(target: Target, question: Question, picked: boolean): Resolution {
  const { notification, surroundings, failed, follow, isLeftBehind, sparePhones } = question;
  if (!isChannel(target)) return { target };
  if (failed.has(target)) return { refusal: 'its first attempt failed' };
  if (target.can.leaveMachine) {
    if (notification.source.kind === 'peer' && !passesOn(surroundings, isLeftBehind || follow)) {
      return { refusal: 'an unlocked desktop does not pass on what a peer sent' };
    }
    if (!picked && isIndicator(notification)) return { refusal: 'volume and brightness popups stay here' };
  }
  const refusal =
    (isPhone(target) ? (surroundings.withheld?.(notification) ?? sparePhones) : undefined) ??
    target.refusal(notification, picked);
  return refusal === undefined ? { target } : { refusal };
}

export function usualPhone({ phones }: Surroundings): Channel | undefined {
  return [...phones.values()].find(({ isByNameOnly }) => !isByNameOnly);
}

/** Why the phone would not get it at once, even if a route said so. */
export function whyOffPhone(notification: Notification, surroundings: Surroundings): string | undefined {
  const phone = usualPhone(surroundings);
  const question = { notification, surroundings, failed: NO_CHANNELS, peers: { all: [], unlocked: [] } };
  const admitted = phone && admit(phone, question, false);
  return admitted && ('refusal' in admitted ? admitted.refusal : phone.holdsBack?.(notification));
}

/** The peer that `forward` would pick while following. */
export function peerInUse(peers: readonly PeerChannel[]): PeerChannel | undefined {
  const unlocked = peers.filter(({ whereabouts }) => whereabouts !== 'away');
  return bestPeer(unlocked, { peers: { all: unlocked, unlocked }, follow: true });
}

/** By whereabouts, then by priority, then by the latest input, then in the order given. */
function bestPeer(
  among: readonly PeerChannel[],
  { peers, follow }: Pick<Question, 'peers' | 'follow'>,
): PeerChannel | undefined {
  const isUnlocked = (peer: PeerChannel): number => Number(peers.unlocked.includes(peer));
  const rank = (peer: PeerChannel): number => peer.priority ?? Number.MAX_SAFE_INTEGER;
  const order = (a: PeerChannel, b: PeerChannel): number =>
    isUnlocked(b) - isUnlocked(a) ||
    (follow && isUnlocked(a) ? compareWhereabouts(a.whereabouts, b.whereabouts) : 0) ||
    rank(a) - rank(b) ||
    (follow ? Number(b.lastInputAt > a.lastInputAt) - Number(a.lastInputAt > b.lastInputAt) : 0);
  return among.reduce<PeerChannel | undefined>(
    (best, peer) => (best && order(best, peer) <= 0 ? best : peer),
    undefined,
  );
}
