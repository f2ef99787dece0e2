import { appOf, urgencyOf, type Urgency } from '../../core/notification/hints.js';
import { isCritical, isFromBrowser, kindOf } from '../../core/notification/kinds.js';
import { decodeEntities, toPlainText, withAddresses } from '../../core/notification/markup.js';
import { sentAt, type Notification } from '../../core/notification/notification.js';
import { answerCommand, describeAnswers, isAsk } from '../../core/notification/questions.js';
import { machineOf } from '../../core/notification/senders.js';
import { describeTime } from '../../system/local-time.js';
import { byteLength, cut, oneLine, plural, withoutTerminalCodes } from '../../util/text.js';
import { MINUTE } from '../../util/units.js';
import { findAddresses } from '../../util/web-addresses.js';

export const LATE_MS = 5 * MINUTE;
/** A longer summary is given as the text too, since a title is cut there. */
export const TITLE_BYTES = 1024;
const LINK_BYTES = 1000;
const DIGEST_LINE_BYTES = { most: 160, least: 40 };
/** Chromium opens the body with the site: as a link, or as a bare host where the daemon has no links. */
const SITE =
  /^(?:<a href="(https?:\/\/[^"]+)">([^<]*)<\/a>|([\w-]+(?:\.[\w-]+)+(?::\d+)?|localhost(?::\d+)?))(?:\n\n|$)/;

/** A notification as a phone shows it: plain text, not yet cut to size. */
export interface Message {
  readonly title: string;
  /** Never blank. */
  readonly text: string;
  /** Lines that follow the text, and that a cut must spare: where it is from, and when. */
  readonly footer: readonly string[];
  readonly link: string | undefined;
  readonly app: string;
  readonly machine: string;
  readonly urgency: Urgency;
}

/** How much a message may hold. */
export interface Format {
  /** For the text of one message, by `measure`. */
  readonly room: number;
  readonly measure: (text: string) => number;
  /** A message's link travels beside its text. */
  readonly carriesLink: boolean;
}

export interface Circumstances {
  readonly privacy: 'full' | 'summary' | 'app';
  readonly format: Format;
  readonly localName: string;
  readonly hasDesktop: boolean;
  /** The message will be able to answer its app. */
  readonly canAnswer?: boolean;
  /** By the wall clock. */
  readonly now: number;
}

/** A notification, and how often it has come. */
export interface Counted {
  readonly notification: Notification;
  readonly count: number;
}

interface Disclosed {
  readonly app: string;
  readonly summary: string;
  readonly text: string;
  readonly link: string | undefined;
  readonly site: string | undefined;
}

export function readableLine(text: string): string {
  return oneLine(decodeEntities(withoutTerminalCodes(text)));
}

/** The only text of a notification that any request may hold. */
export function disclose(
  notification: Notification,
  privacy: Circumstances['privacy'],
  carriesLink: boolean,
): Disclosed {
  const body = privacy === 'full' ? notification.body : '';
  const hasSite = isFromBrowser(notification) && !/mozilla|firefox|librewolf/i.test(appOf(notification));
  const [opening = '', siteLink, label, host] = (hasSite && SITE.exec(body.slice(0, 2 * LINK_BYTES))) || [];
  const plain = toPlainText(body.slice(opening.length));
  const summary = privacy === 'app' ? '' : readableLine(notification.summary);
  const found = plain.link ?? findAddresses(summary)[0]?.address ?? siteLink;
  const link =
    found !== undefined && byteLength(found) <= LINK_BYTES && URL.canParse(found) ? found : undefined;
  const isOnlyLink = carriesLink && plain.hidden.every(({ address }) => address === link);
  const text = (isOnlyLink ? plain.text : withAddresses(plain)).replace(/\r\n?/g, '\n').trim();
  // ntfy trims the message, and delivers one that is then empty as the word "triggered".
  const isBlank = oneLine(text.slice(0, 100)) === '' && oneLine(text) === '';
  const site = readableLine(label ?? host ?? '') || undefined;
  return { app: readableLine(appOf(notification)), summary, text: isBlank ? '' : text, link, site };
}

export function toMessage({ notification, count }: Counted, circumstances: Circumstances): Message {
  const { privacy, format, localName, hasDesktop, canAnswer, now } = circumstances;
  const { app, summary, text, link, site } = disclose(notification, privacy, format.carriesLink);
  const origin = machineOf(notification.source);
  const machine = origin || localName;
  const given = text || (byteLength(summary) > TITLE_BYTES ? summary : '');
  const namesMachine = !!origin || (!hasDesktop && kindOf(notification) === 'question');
  const from = (given ? [site, namesMachine && machine] : [site ?? app, machine])
    .flatMap((name) => (name ? cut(name, 140) : []))
    .join(' on ');
  const footer = [
    ...(from ? [`From ${from}`] : []),
    ...lateness(notification, now).map((time) => `Sent ${time}`),
  ];
  if (isAsk(notification) && !canAnswer) {
    if (privacy !== 'app') footer.push(cut(describeAnswers(notification), 500));
    footer.push(`Answer at a desktop, or on ${localName}: ${answerCommand(notification)}`);
  }
  return {
    title: cut(summary || app || machine, TITLE_BYTES - 16) + times(count),
    text: given || (footer.shift() ?? ''),
    ...{ footer, link, app, machine },
    urgency: urgencyOnPhone(notification),
  };
}

/**
 * Folds as many as fit, from the first on, into one message.
 * @param squeezed with shorter lines, where that makes them all fit
 */
export function toDigest(
  backlog: readonly Counted[],
  { privacy, format, localName, now }: Circumstances,
  squeezed = false,
): { message: Message; count: number } {
  const { most, least } = DIGEST_LINE_BYTES;
  const share = format.room / backlog.length - 4;
  const lineBytes = squeezed ? Math.max(least, Math.min(most, share)) : most;
  const lines: string[] = [];
  let room = format.room;
  for (const { notification, count } of backlog) {
    const { app, summary, text, link = '' } = disclose(notification, privacy, true);
    const what = [summary + times(count), oneLine(cut(text, 2 * lineBytes))].filter(Boolean).join(' – ');
    const who = cut([machineOf(notification.source), app].filter(Boolean).join('/'), 80);
    const whole = [
      ...lateness(notification, now),
      [who, what].filter(Boolean).join(': ') || '(no text)',
    ].join(' ');
    const short = cutBetweenAddresses(whole, lineBytes);
    const hasRoom = !short.includes(link) && (!squeezed || lineBytes + link.length < share);
    const line = cut(hasRoom ? `${short} ${link}` : short, format.room - 2, format.measure);
    room -= format.measure(line) + 2;
    if (room < 0 && lines.length > 0) break;
    lines.push(line);
  }
  const urgencies = backlog.slice(0, lines.length).map(({ notification }) => urgencyOnPhone(notification));
  const urgency = (['critical', 'normal'] as const).find((level) => urgencies.includes(level)) ?? 'low';
  const rest = { footer: [], link: undefined, app: '', machine: localName, urgency } as const;
  return {
    count: lines.length,
    message: { title: plural(lines.length, 'notification'), text: lines.join('\n'), ...rest },
  };
}

/** The text and its footer, within `room`. */
export function fitText(
  { text, footer }: Message,
  room: number,
  measure: Format['measure'] = byteLength,
): string {
  const ending = footer.length > 0 ? `\n\n${footer.join('\n')}` : '';
  const left = room - measure(ending);
  return left >= room / 4
    ? cutBetweenAddresses(text, left, measure) + ending
    : cut(text + ending, room, measure);
}

/** Half an address would lead somewhere else. */
function cutBetweenAddresses(text: string, room: number, measure?: Format['measure']): string {
  const short = cut(text, room, measure);
  const end = short.length - 1;
  const last =
    short === text ? undefined : findAddresses(text.slice(0, end + 8)).findLast(({ index }) => index < end);
  return last && last.index > 0 && last.index + last.address.length > end
    ? `${text.slice(0, last.index)}…`
    : short;
}

function urgencyOnPhone(notification: Notification): Urgency {
  return urgencyOf(notification) === 'critical' && !isCritical(notification)
    ? 'normal'
    : urgencyOf(notification);
}

function times(count: number): string {
  return count > 1 ? ` (×${count})` : '';
}

function lateness(notification: Notification, now: number): string[] {
  return now - sentAt(notification) > LATE_MS ? [describeTime(sentAt(notification), now)] : [];
}
