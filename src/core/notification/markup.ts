import { decodeXML } from 'entities/decode';

// Apps mix markup with bare `<` and `&`, so only what is plainly one of the known tags counts as markup.
const TAG =
  /<(\/?)(b|i|u|s|a|img|br|p|span|em|strong|tt|small|big|sub|sup|font)((?:\s+[\w:-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'|[^\s"'<>]+))*)\s*\/?>/gi;
const ATTRIBUTE = /([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/g;
const WEB_ADDRESS = /https?:\/\/[^\s<>"]+/i;
/** Longer than any real tag, and short enough that the pattern cannot run out of stack. */
const LONGEST_TAG = 8192;

export interface PlainText {
  readonly text: string;
  /** The first web address, linked or written out. */
  readonly link?: string;
}

/** Turns a notification's body into plain text, decoding its entities once. */
export function toPlainText(body: string): PlainText {
  let link: string | undefined;
  const text = body
    .split(/(?=<)/)
    .map((piece) => {
      const [tag] = piece.slice(0, LONGEST_TAG).matchAll(TAG);
      if (!tag) return decodeXML(piece);
      const [whole, closing, name = '', attributes = ''] = tag;
      const href = attribute(attributes, 'href');
      if (href.search(WEB_ADDRESS) === 0) link ??= href;
      const breaksLine = /^br$/i.test(name) || (closing === '/' && /^p$/i.test(name));
      return (breaksLine ? '\n' : attribute(attributes, 'alt')) + decodeXML(piece.slice(whole.length));
    })
    .join('');
  return { text, link: link ?? writtenAddress(text) };
}

function writtenAddress(text: string): string | undefined {
  const address = WEB_ADDRESS.exec(text)?.[0].slice(0, LONGEST_TAG);
  return address?.replace(address.includes('(') ? /[.,;:!?']{1,4}$/ : /[.,;:!?')\]]{1,4}$/, '');
}

function attribute(attributes: string, wanted: string): string {
  for (const [, name, double, single, bare] of attributes.matchAll(ATTRIBUTE)) {
    if (name?.toLowerCase() === wanted) return decodeXML(double ?? single ?? bare ?? '');
  }
  return '';
}

export function escapeMarkup(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** Disarms `<img>`, with which a body names a file for the desktop to open. */
export function withoutImages(body: string): string {
  // The brackets also keep what stood on either side from joining into a new tag.
  return body.replace(
    /<\s{0,9}img\b[^<>]*>?/gi,
    (tag) => `[${escapeMarkup(toPlainText(tag).text) || 'image'}]`,
  );
}
