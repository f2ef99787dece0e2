import { matchesGlob } from '../../util/glob.js';
import { folded } from '../../util/text.js';
import { appNamesOf, stringHint, urgencyOf } from '../notification/hints.js';
import { toPlainText } from '../notification/markup.js';
import type { Notification } from '../notification/notification.js';
import type { Condition } from './conditions.js';

const FIELDS = {
  app: appNamesOf,
  summary: (n) => [n.summary],
  body: (n) => [toPlainText(n.body).text],
  category: (n) => [stringHint(n, 'category')],
  urgency: (n) => [urgencyOf(n)],
  origin: ({ source }) => [source.origin ?? '', source.via?.name ?? ''],
} satisfies Record<string, (notification: Notification) => string[]>;

export type MatchField = keyof typeof FIELDS;
export type Match = Partial<Record<MatchField, readonly string[]>>;

export interface Route {
  /** All must hold. */
  readonly conditions: readonly Condition[];
  /** Every field must match one of its globs. */
  readonly match?: Match;
  /** `dbus`, `forward`, `forward:NAME`, `hold`, `drop`, `phone`, or the name of an ntfy channel. */
  readonly channels: readonly string[];
}

export const DEFAULT_ROUTES: readonly Route[] = [
  { conditions: ['user_idle', 'remote_unlocked'], channels: ['forward', 'dbus'] },
  { conditions: ['user_idle'], channels: ['phone', 'dbus'] },
  { conditions: ['!screen_locked', '!user_active', 'inbound_unlocked'], channels: ['forward', 'dbus'] },
  { conditions: ['!screen_locked'], channels: ['dbus'] },
  { conditions: ['remote_unlocked'], channels: ['forward'] },
  { conditions: ['always'], channels: ['phone'] },
  { conditions: ['always'], channels: ['dbus'] },
];

/** For the relay's own notices, which no rule of the user's should swallow. */
export const NOTICE_ROUTES: readonly Route[] = [
  { conditions: ['always'], channels: ['dbus'] },
  { conditions: ['remote_unlocked'], channels: ['forward'] },
  { conditions: ['always'], channels: ['phone'] },
];

/** The first field of `match` that the notification fails. */
export function mismatch(match: Match, notification: Notification): MatchField | undefined {
  return (Object.keys(match) as MatchField[]).find((field) => {
    const values = FIELDS[field](notification).map(folded);
    // The later values are alternatives, and count only where there is one.
    const candidates = values.filter((value, index) => value !== '' || (index === 0 && !values[1]));
    return !match[field]?.some((glob) => candidates.some((value) => matchesGlob(folded(glob), value)));
  });
}
