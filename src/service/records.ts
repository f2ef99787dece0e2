import type { Forecast } from '../core/delivery/forecast.js';
import type { HistoryRecord } from '../core/delivery/history.js';
import { appOf } from '../core/notification/hints.js';
import type { Kind } from '../core/notification/kinds.js';
import { toPlainText } from '../core/notification/markup.js';
import { sentAt, type Notification } from '../core/notification/notification.js';
import { choicesOf, takesText } from '../core/notification/questions.js';
import { machineOf } from '../core/notification/senders.js';
import type { Whereabouts } from '../core/routing/channel.js';
import { targetName } from '../core/routing/router.js';
import type { Route } from '../core/routing/routes.js';
import type { ListedPeer } from '../peers/link/listed-peer.js';
import { cut, withoutNul } from '../util/text.js';
import { dictionary, typed, type Dictionary } from '../util/typed.js';
import { KIB } from '../util/units.js';

// What the control interface sends as a{sv}, and `--json` prints. Keys may be added, and never change.

type Value = string | number | boolean | readonly string[] | undefined;

export function toDictionary(record: object): Dictionary {
  const entries = Object.entries(record as Record<string, Value>).filter(([, value]) => value !== undefined);
  return dictionary(
    entries.map(([key, value]) => {
      if (typeof value === 'string') return [key, typed('s', withoutNul(value))];
      if (typeof value === 'object') return [key, typed('as', value.map(withoutNul))];
      return [key, typed(typeof value === 'boolean' ? 'b' : 'x', value)];
    }),
  );
}

export function fromDictionary<T>(received: Dictionary): T {
  const plain = (value: unknown): unknown => (typeof value === 'bigint' ? Number(value) : value);
  return Object.fromEntries(Object.entries(received).map(([key, { value }]) => [key, plain(value)])) as T;
}

export interface PeerRecord {
  readonly name: string;
  readonly kind: string;
  readonly connected: boolean;
  readonly responsive: boolean;
  readonly unlocked: boolean;
  readonly whereabouts: Whereabouts;
  readonly legacy: boolean;
  readonly priority?: number;
  /** For a paired machine that is not linked: each address that was last tried, and how that ended. */
  readonly attempts?: readonly string[];
}

export function peerState({ connected, responsive, unlocked, whereabouts, legacy }: PeerRecord): string {
  if (!connected || !responsive) return connected ? 'not answering' : 'not linked';
  if (legacy) return `${unlocked ? 'unlocked' : 'away'} (older protocol)`;
  return unlocked ? `unlocked (${whereabouts})` : 'away';
}

/** The linked peers, then those that are configured or paired and not linked. */
export function peerRecords(
  linked: readonly ListedPeer[],
  absent: readonly Pick<PeerRecord, 'name' | 'kind' | 'priority' | 'attempts'>[],
): PeerRecord[] {
  return [
    ...linked.map(({ peerName, linkKind, responsive, whereabouts, legacy, priority }) => ({
      name: peerName,
      kind: linkKind,
      connected: true,
      responsive,
      unlocked: whereabouts !== 'away',
      whereabouts,
      legacy,
      priority,
    })),
    ...absent.map(({ name, kind, priority, attempts }) => ({
      name,
      kind,
      connected: false,
      responsive: false,
      unlocked: false,
      whereabouts: 'away' as const,
      legacy: false,
      priority,
      attempts,
    })),
  ];
}

export type HistoryEntry = Omit<HistoryRecord, 'time'> & { readonly time: string };

export function historyEntry(record: HistoryRecord): HistoryEntry {
  return { ...record, time: new Date(record.time).toISOString() };
}

export interface Explanation {
  /** From 1; 0 if no route would take it. */
  readonly route: number;
  readonly channels: readonly string[];
  /** Each route that was looked at, in words, and what came of it. */
  readonly routes: readonly string[];
  readonly verdicts: readonly string[];
  readonly kind: Kind;
  /** The rule that keeps it off the phone, for now or for good. */
  readonly off_phone?: string;
  /** Where it would follow the user if they left every screen, and by which route. Absent if it would not. */
  readonly leaving_route?: number;
  readonly leaving_channels?: readonly string[];
}

export function explanation(
  { plan, kind, offPhone, onLeaving }: Forecast,
  routes: readonly Route[],
): Explanation {
  const { route = 0, targets, verdicts } = plan;
  const inWords = ({ conditions, match = {}, channels }: Route): string => {
    const tests = Object.entries(match).map(([field, globs]) => `${field}=${globs.join('|')}`);
    return `${[...conditions, ...tests].join(', ')} → ${channels.join(', ')}`;
  };
  return {
    route,
    channels: targets.map(targetName),
    routes: routes.slice(0, verdicts.length).map(inWords),
    verdicts,
    kind,
    off_phone: offPhone,
    leaving_route: onLeaving && (onLeaving.route ?? 0),
    leaving_channels: onLeaving?.channels.map(targetName),
  };
}

export interface QuestionRecord {
  readonly id: number;
  readonly time: string;
  readonly app: string;
  readonly origin: string;
  readonly summary: string;
  /** As plain text. */
  readonly body: string;
  readonly choices: readonly string[];
  readonly takes_text: boolean;
}

export function questionRecord(question: Notification): QuestionRecord {
  return {
    id: question.id,
    time: new Date(sentAt(question)).toISOString(),
    app: cut(appOf(question), 100),
    origin: machineOf(question.source) ?? '',
    summary: cut(question.summary, KIB),
    body: cut(toPlainText(question.body).text, 4 * KIB),
    choices: choicesOf(question).map(({ label }) => label),
    takes_text: takesText(question),
  };
}
