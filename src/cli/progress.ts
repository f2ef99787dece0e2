import type { HistoryRecord } from '../core/delivery/history.js';
import { toPlainText } from '../core/notification/markup.js';
import { printable } from '../util/text.js';

type Subject = Pick<HistoryRecord, 'id' | 'app' | 'summary' | 'body' | 'origin' | 'urgency' | 'steps'>;

export function clockTime(date: Date): string {
  return date.toTimeString().slice(0, 8);
}

export function describeNotification({ app, summary, body, origin, urgency }: Subject): string {
  const who = [origin && `[${origin}]`, app && `${app}:`, urgency === 'normal' ? '' : `(${urgency})`];
  const text = toPlainText(body).text;
  return printable([...who, summary, text && `– ${text}`].filter(Boolean).join(' '));
}

/** A line for `--print` and `watch`. The first for a notification says what it is; the rest go by its id. */
export function progressLine(record: Subject, step: string): string {
  const what = record.steps.length === 1 ? `${describeNotification(record)} → ` : '  ';
  return `${clockTime(new Date())} #${record.id} ${what}${printable(step)}\n`;
}
