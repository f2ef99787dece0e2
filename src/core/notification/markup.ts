import { decodeHTMLStrict } from 'entities/decode';
import { withoutTerminalCodes } from '../../util/text.js';
import { findAddresses } from '../../util/web-addresses.js';

// Apps mix markup with bare `<` and `&`, so only what is plainly one of the known tags counts as markup.
const TAG =
  /^<(\/?)(b|i|u|s|a|img|br|p|span|em|strong|tt|small|big|sub|sup|font)((?:\s+[\w:-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'|[^\s"'<>]+))*)\s*\/?>/i;
const ATTRIBUTE = /([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/g;
/** Longer than any real tag, and short enough that the pattern cannot run out of stack. */
const LONGEST_TAG = 8192;

export interface PlainText {
  readonly text: string;
  /** The first web address, linked or written out. */
  readonly link?: string;
  /** The links whose label does not show their address, and where in the text each label ends. */
  readonly hidden: readonly { readonly address: string; readonly end: number }[];
}

interface Piece {
  /** From one `<` up to the next. */
  readonly raw: string;
  readonly tag?: {
    readonly length: number;
    readonly name: string;
    readonly closes: boolean;
    readonly attributes: string;
  };
  isMarkup: boolean;
}

/** A bare tag that nothing closes, or that closes nothing, is text: an IRC nick, or a mark of sarcasm. */
function splitAtTags(body: string): Piece[] {
  const unclosed = new Map<string, Piece[]>();
  return body.split(/(?=<)/).map((raw) => {
    const [whole, slash, given = '', attributes = ''] = TAG.exec(raw.slice(0, LONGEST_TAG)) ?? [];
    if (whole === undefined) return { raw, isMarkup: false };
    const name = given.toLowerCase();
    const tag = { length: whole.length, name, closes: slash === '/', attributes };
    const piece = { raw, tag, isMarkup: attributes !== '' || name === 'br' || whole.endsWith('/>') };
    const open = unclosed.get(name) ?? [];
    unclosed.set(name, open);
    const opener = tag.closes ? open.pop() : void open.push(piece);
    if (opener) opener.isMarkup = piece.isMarkup = true;
    return piece;
  });
}

/** Decodes entities once. One without its semicolon stays, as in `?a=1&copy=2`. */
export function decodeEntities(text: string): string {
  return text.includes('&') ? withoutTerminalCodes(decodeHTMLStrict(text)) : text;
}

/** Turns a notification's body into plain text, in a time that grows with its length alone. */
export function toPlainText(body: string): PlainText {
  const hidden: { address: string; end: number }[] = [];
  let [text, label] = ['', ''];
  let [link, anchor]: (string | undefined)[] = [];
  const endAnchor = (): void => {
    if (anchor !== undefined && !label.includes(anchor)) hidden.push({ address: anchor, end: text.length });
    [anchor, label] = [undefined, ''];
  };
  for (const { raw, tag, isMarkup } of splitAtTags(withoutTerminalCodes(body))) {
    let part = decodeEntities(tag && isMarkup ? raw.slice(tag.length) : raw);
    if (tag && isMarkup) {
      const href = attribute(tag.attributes, 'href').trim();
      if (tag.name === 'a') endAnchor();
      if (/^https?:\/\/\S+$/i.test(href)) link ??= anchor = href;
      if (/^(https?:\/\/|mailto:)\S+$/i.test(href)) anchor = href.replace(/^mailto:/i, '');
      const breaksLine = tag.name === 'br' || (tag.closes && tag.name === 'p');
      part = (breaksLine ? '\n' : attribute(tag.attributes, 'alt')) + part;
    }
    text += part;
    if (anchor !== undefined) label += part;
  }
  endAnchor();
  return { text, link: link ?? findAddresses(text)[0]?.address, hidden };
}

/** The text, with each hidden address after its label. */
export function withAddresses({ text, hidden }: PlainText): string {
  const parts = hidden.map(
    ({ address, end }, index) => `${text.slice(hidden[index - 1]?.end ?? 0, end)} (${address})`,
  );
  return parts.join('') + text.slice(hidden.at(-1)?.end ?? 0);
}

function attribute(attributes: string, wanted: string): string {
  for (const [, name, double, single, bare] of attributes.matchAll(ATTRIBUTE)) {
    if (name?.toLowerCase() === wanted) return decodeEntities(double ?? single ?? bare ?? '');
  }
  return '';
}

export function escapeMarkup(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** Disarms `<img>`, with which a body names a file for the desktop to open. */
function withoutImages(body: string): string {
  // The brackets also keep what stood on either side from joining into a new tag.
  return body.replace(
    /<\s{0,9}img\b[^<>]*>?/gi,
    (tag) => `[${escapeMarkup(toPlainText(tag).text) || 'image'}]`,
  );
}

/**
 * Leaves only the markup that names no file: an anchor that is not for the web or mail becomes its label in brackets,
 * and whatever else a lenient parser could take for a tag with attributes becomes text.
 */
export function withoutLocalLinks(body: string): string {
  let isDisarmed = false;
  const pieces = splitAtTags(withoutImages(body)).map(({ raw, tag }) => {
    if (!tag) return /^<\s{0,9}(a\b|style|[a-z][\w:-]{0,99}[\s/])/i.test(raw) ? `&lt;${raw.slice(1)}` : raw;
    const rest = raw.slice(tag.length);
    if (tag.name !== 'a') return /\b(style|src|href)\b/i.test(tag.attributes) ? `<${tag.name}>${rest}` : raw;
    if (tag.closes) return isDisarmed ? ((isDisarmed = false), `]${rest}`) : raw;
    const href = attribute(tag.attributes, 'href').trim();
    isDisarmed = !/^(https?:\/\/|mailto:)[^\s"<>]+$/i.test(href);
    if (isDisarmed) return `[${rest}`;
    return /^\s+href="(http|mailto)[^"]*"$/.test(tag.attributes)
      ? raw
      : `<a href="${escapeMarkup(href)}">${rest}`;
  });
  return pieces.join('');
}
