import { cut, oneLine, plural, withoutTerminalCodes } from '../../util/text.js';
import { dictionary, typed } from '../../util/typed.js';
import { appOf, URGENCIES, type Urgency } from './hints.js';
import { escapeMarkup } from './markup.js';
import type { Content, Listing, Notification } from './notification.js';
import { machineOf } from './senders.js';

const SUMMARY_LINES = 8;

/** A notification of the relay's own. `text` is plain. */
export function notice(summary: string, text: string, urgency: Urgency = 'normal'): Content {
  return {
    appName: 'notify-relay',
    appIcon: 'dialog-information',
    summary,
    body: escapeMarkup(text),
    actions: [],
    hints: dictionary([['urgency', typed('y', URGENCIES.indexOf(urgency))]]),
    expireTimeout: -1,
  };
}

export function headline(notification: Notification): string {
  const { summary, source } = notification;
  const machine = source.via ? `[${machineOf(source)}] ` : '';
  return cut(
    oneLine(machine + [appOf(notification), withoutTerminalCodes(summary)].filter(Boolean).join(': ')),
    120,
  );
}

export const NO_LISTING: Listing = { lines: [], total: 0, phoned: 0 };

export function joinListings(earlier: Listing, later: Listing): Listing {
  return {
    lines: [...earlier.lines, ...later.lines].slice(-SUMMARY_LINES),
    total: earlier.total + later.total,
    phoned: earlier.phoned + later.phoned,
  };
}

export function summaryNotice({ lines, total, phoned }: Listing): Content {
  const earlier = total > lines.length ? [`${total - lines.length} earlier, and:`] : [];
  const what = phoned === total ? 'went to your phone' : 'came while you were away';
  return notice(`${plural(total, 'notification')} ${what}`, [...earlier, ...lines].join('\n'));
}

export function givenUpNotice(count: number): Content {
  return notice(
    `${plural(count, 'notification')} could not be delivered`,
    'They waited for 24 hours and have been given up. "notify-relayctl doctor" looks for the cause.',
  );
}

export function badConfigurationNotice(): Content {
  return notice(
    'Notifications are not being forwarded',
    'The configuration has a mistake. "notify-relayctl check-config" names it.',
    'critical',
  );
}
