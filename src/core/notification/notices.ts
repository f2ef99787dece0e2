import { cut, oneLine, plural } from '../../util/text.js';
import { dictionary, typed } from '../../util/typed.js';
import { appOf, URGENCIES, type Urgency } from './hints.js';
import { escapeMarkup } from './markup.js';
import type { Content } from './notification.js';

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

export function headline(content: Content): string {
  return cut(oneLine([appOf(content), content.summary].filter(Boolean).join(': ')), 120);
}

/** @param total how many went to the phone, which may be more than are remembered */
export function catchUpNotice(missed: readonly Content[], total: number): Content {
  const lines = missed.slice(-SUMMARY_LINES).map(headline);
  if (total > lines.length) lines.unshift(`${total - lines.length} earlier, and:`);
  return notice(`${plural(total, 'notification')} went to your phone`, lines.join('\n'));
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
