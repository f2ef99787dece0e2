import { escapeMarkup } from '../../core/notification/markup.js';
import { cut, withoutNul } from '../../util/text.js';
import { findAddresses } from '../../util/web-addresses.js';
import { fitText, type Format, type Message } from './message.js';

export const PLACEHOLDER = /\{(title|message|app|machine|urgency|link)\}/g;
type Name = 'title' | 'message' | 'app' | 'machine' | 'urgency' | 'link';

/** What the receiving service would interpret, and how long a string it takes. */
export interface TemplateSettings {
  readonly escape: 'none' | 'entities' | 'markdown';
  readonly maxLength: number;
}

const MARKDOWN = /[\\`*_~|<>[\]#@-]/g;
const escapeEverywhere = (text: string): string => text.replace(MARKDOWN, '\\$&');

/** A chat makes a link of an address before it reads Markdown, and would keep backslashes in it. */
function escapeMarkdown(text: string): string {
  let end = 0;
  const parts = findAddresses(text).map(({ address, index }) => {
    // Brackets could open a link of Markdown's own.
    const verbatim = address.split(/[[\]]/, 1)[0] ?? '';
    const part = escapeEverywhere(text.slice(end, index)) + verbatim;
    end = index + verbatim.length;
    return part;
  });
  return parts.join('') + escapeEverywhere(text.slice(end));
}

const ESCAPES: Record<
  TemplateSettings['escape'],
  { readonly apply: (text: string) => string; readonly measure: Format['measure'] }
> = {
  none: { apply: (text) => text, measure: (text) => text.length },
  entities: { apply: escapeMarkup, measure: (text) => escapeMarkup(text).length },
  markdown: { apply: escapeMarkdown, measure: (text) => escapeEverywhere(text).length },
};

export function hasPlaceholder(template: string): boolean {
  return template.search(PLACEHOLDER) >= 0;
}

/**
 * Replaces each placeholder once, so that text which looks like one stays text. Where the whole would be too long, the
 * longest values are cut, and the template's own words never.
 */
export function fill(template: string, message: Message, { escape, maxLength }: TemplateSettings): string {
  const { apply, measure } = ESCAPES[escape];
  const { title, app, machine, urgency, link = '' } = message;
  const plain = { title, app, machine, urgency, link };
  const valueOf = (name: Name, room: number): string => {
    if (name === 'message') return fitText(message, room, measure);
    return name === 'link' && measure(link) > room ? '' : cut(plain[name], room, measure);
  };
  const places = [...template.matchAll(PLACEHOLDER)].map(({ 1: name, index }) => ({
    ...{ name: name as Name, index },
    length: measure(valueOf(name as Name, maxLength)),
  }));

  let room = maxLength - template.replace(PLACEHOLDER, '').length;
  const values = new Map<number, string>();
  places
    .sort((a, b) => a.length - b.length)
    .forEach(({ name, index }, done) => {
      const value = valueOf(name, Math.floor(room / (places.length - done)));
      values.set(index, apply(withoutNul(value)));
      room -= measure(value);
    });
  return template.replace(PLACEHOLDER, (_, __, index: number) => values.get(index) ?? '');
}

/** What fits into these templates, so that a digest is never cut. */
export function formatOf(templates: readonly string[], { escape, maxLength }: TemplateSettings): Format {
  const roomIn = (template: string): number =>
    (maxLength - template.replaceAll('{message}', '').replace(PLACEHOLDER, ' '.repeat(64)).length) /
    (template.split('{message}').length - 1);
  const room = Math.min(
    maxLength,
    ...templates.filter((template) => template.includes('{message}')).map(roomIn),
  );
  return { room: Math.max(Math.floor(room), 20), measure: ESCAPES[escape].measure, carriesLink: false };
}
