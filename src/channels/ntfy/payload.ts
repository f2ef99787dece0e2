import { appOf, urgencyOf } from '../../core/notification/hints.js';
import { toPlainText } from '../../core/notification/markup.js';
import type { Notification } from '../../core/notification/notification.js';
import { byteLength, cut, oneLine, plural } from '../../util/text.js';
import type { Request } from './http.js';
import type { NtfySettings } from './settings.js';

// ntfy counts reaching its limits, 4096 and twice that, as passing them.
const MESSAGE_BYTES = 4095;
const JSON_BYTES = 8191;
const TITLE_BYTES = 1024;
const TAG_BYTES = 100;
const LINK_BYTES = 1000;
const DIGEST_LINE_BYTES = { most: 160, least: 40 };
const PRIORITIES = { low: 2, normal: 3, critical: 5 } as const;

export interface Button {
  readonly action: 'http';
  readonly label: string;
  readonly url: string;
  readonly body: string;
  readonly clear: boolean;
}

/** A message in ntfy's terms, not yet cut to size. */
export interface Payload {
  readonly title: string;
  readonly message: string;
  readonly priority: number;
  readonly tags: readonly string[];
  readonly click?: string;
  readonly actions?: readonly Button[];
  readonly sequence_id?: string;
}

type Privacy = NtfySettings['privacy'];

/** The only text of a notification that any request may hold. */
function disclose(
  notification: Notification,
  privacy: Privacy,
): { app: string; summary: string; text: string; link?: string } {
  const { text, link } = privacy === 'full' ? toPlainText(notification.body) : { text: '', link: undefined };
  const summary = privacy === 'app' ? '' : oneLine(notification.summary);
  // ntfy trims the message, and delivers one that is then empty as the word "triggered".
  const isBlank = oneLine(text.slice(0, 100)) === '' && oneLine(text) === '';
  return { app: oneLine(appOf(notification)), summary, text: isBlank ? '' : text.trim(), link };
}

export function toPayload(notification: Notification, privacy: Privacy, localName: string): Payload {
  const { app, summary, text, link } = disclose(notification, privacy);
  const machine = notification.source.origin || localName;
  const overlong = byteLength(summary) > TITLE_BYTES;
  const click = link !== undefined && URL.canParse(link) ? new URL(link).href : undefined;
  return {
    title: summary || app || machine,
    message: text || (overlong ? summary : `From ${app ? `${app} on ` : ''}${machine}`),
    priority: PRIORITIES[urgencyOf(notification)],
    tags: [app, machine].filter(Boolean),
    click: click && click.length <= LINK_BYTES ? click : undefined,
    sequence_id: notification.uid,
  };
}

/**
 * Folds as many as fit, from the first on, into one message.
 * @param squeezed with shorter lines, where that makes them all fit
 */
export function toDigest(
  backlog: readonly Notification[],
  privacy: Privacy,
  localName: string,
  squeezed = false,
): { payload: Payload; count: number } {
  const lines: string[] = [];
  const { most, least } = DIGEST_LINE_BYTES;
  const lineBytes = squeezed ? Math.max(least, Math.min(most, MESSAGE_BYTES / backlog.length - 4)) : most;
  let room = MESSAGE_BYTES;
  for (const notification of backlog) {
    const { app, summary, text } = disclose(notification, privacy);
    const what = [summary, oneLine(cut(text, lineBytes))].filter(Boolean).join(' – ');
    const who = cut([notification.source.origin, app].filter(Boolean).join('/'), 40);
    const line = cut([who, what].filter(Boolean).join(': ') || '(no text)', lineBytes);
    room -= jsonLength(line) + 2;
    if (room < 0) break;
    lines.push(line);
  }
  const count = lines.length;
  const priority = Math.max(...backlog.slice(0, count).map((item) => PRIORITIES[urgencyOf(item)]));
  return {
    count,
    payload: { title: plural(count, 'notification'), message: lines.join('\n'), priority, tags: [localName] },
  };
}

function jsonLength(text: string): number {
  return byteLength(JSON.stringify(text)) - 2;
}

function encodedWord(text: string): string {
  return `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`;
}

/** ntfy turns JSON fields into headers and decodes RFC 2047 words in them. Encoded, such a word survives. */
function shielded(text: string): string {
  return text.includes('=?') ? encodedWord(text) : text;
}

function tagsOf({ tags }: Payload): string[] {
  return tags.map((tag) => cut(oneLine(tag).replaceAll(',', ' ').replaceAll('=?', '= ?'), TAG_BYTES));
}

export function publishRequest(topic: string, payload: Payload): Request {
  const fields = {
    ...payload,
    topic,
    title: shielded(cut(payload.title, TITLE_BYTES)),
    tags: tagsOf(payload),
    click: payload.click && shielded(payload.click),
    message: '',
  };
  const room = JSON_BYTES - byteLength(JSON.stringify(fields));
  const message = cut(cut(payload.message, MESSAGE_BYTES), room, jsonLength);
  return {
    method: 'POST',
    path: '/',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ ...fields, message }),
  };
}

/** Undefined if the text could not cross a header unchanged: there, ntfy reads `\n` as a line break. */
export function uploadRequest(
  topic: string,
  payload: Payload,
  picture: Buffer,
  extension: string,
): Request | undefined {
  if (payload.message.includes('\\n')) return undefined;
  const headers: Record<string, string> = {
    'X-Filename': `picture.${extension}`,
    'X-Title': encodedWord(cut(payload.title, TITLE_BYTES)),
    'X-Message': encodedWord(cut(payload.message, MESSAGE_BYTES)),
    'X-Priority': String(payload.priority),
    'X-Tags': encodedWord(tagsOf(payload).join()),
  };
  if (payload.click) headers['X-Click'] = encodedWord(payload.click);
  if (payload.actions) headers['X-Actions'] = encodedWord(JSON.stringify(payload.actions));
  if (payload.sequence_id) headers['X-Sequence-ID'] = payload.sequence_id;
  return { method: 'PUT', path: `/${topic}`, headers, body: picture };
}
