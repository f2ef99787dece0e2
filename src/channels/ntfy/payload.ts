import { byteLength, cut, oneLine } from '../../util/text.js';
import type { Request } from '../http/client.js';
import { fitText, TITLE_BYTES, type Format, type Message } from '../outbox/message.js';

// ntfy counts reaching its limits, 4096 and twice that, as passing them.
const MESSAGE_BYTES = 4095;
const JSON_BYTES = 8191;
const TAG_BYTES = 100;
const PRIORITIES = { low: 2, normal: 3, critical: 5 } as const;

export const NTFY_FORMAT: Format = { room: MESSAGE_BYTES, measure: jsonLength, carriesLink: true };

export interface Button {
  readonly action: 'http';
  readonly label: string;
  readonly url: string;
  readonly body: string;
  readonly clear: boolean;
}

export interface Payload extends Message {
  readonly actions?: readonly Button[];
  readonly sequenceId?: string;
}

function jsonLength(text: string): number {
  return byteLength(JSON.stringify(text)) - 2;
}

/** As it was written, unless it has characters that a phone's browser might not take. */
function clickOf({ link }: Message): string | undefined {
  const click = link === undefined || /^[!-~]+$/.test(link) ? link : new URL(link).href;
  return click !== undefined && click.length <= 2000 ? click : undefined;
}

function encodedWord(text: string): string {
  return `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`;
}

/** ntfy turns JSON fields into headers and decodes RFC 2047 words in them. Encoded, such a word survives. */
function shielded(text: string): string {
  return text.includes('=?') ? encodedWord(text) : text;
}

function tagsOf({ app, machine }: Message): string[] {
  return [app, machine]
    .filter(Boolean)
    .map((tag) => cut(oneLine(tag).replaceAll(',', ' ').replaceAll('=?', '= ?'), TAG_BYTES));
}

export function publishRequest(topic: string, payload: Payload): Request {
  const click = clickOf(payload);
  const fields = {
    topic,
    title: shielded(cut(payload.title, TITLE_BYTES)),
    message: '',
    priority: PRIORITIES[payload.urgency],
    tags: tagsOf(payload),
    click: click && shielded(click),
    actions: payload.actions,
    sequence_id: payload.sequenceId,
  };
  const room = JSON_BYTES - byteLength(JSON.stringify(fields));
  const whole = fitText(payload, MESSAGE_BYTES);
  const message =
    jsonLength(whole) <= room ? whole : fitText(payload, Math.min(room, MESSAGE_BYTES), jsonLength);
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
  const [message, click] = [fitText(payload, MESSAGE_BYTES), clickOf(payload)];
  if (message.includes('\\n')) return undefined;
  const headers: Record<string, string> = {
    'X-Filename': `picture.${extension}`,
    'X-Title': encodedWord(cut(payload.title, TITLE_BYTES)),
    'X-Message': encodedWord(message),
    'X-Priority': String(PRIORITIES[payload.urgency]),
    'X-Tags': encodedWord(tagsOf(payload).join()),
  };
  if (click) headers['X-Click'] = encodedWord(click);
  if (payload.sequenceId) headers['X-Sequence-ID'] = payload.sequenceId;
  return { method: 'PUT', path: `/${topic}`, headers, body: picture };
}
