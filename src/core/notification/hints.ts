import { fromJson } from '../../util/typed-json.js';
import { dictionary, typed, type Dictionary, type Typed } from '../../util/typed.js';
import type { Content } from './notification.js';

export const URGENCIES = ['low', 'normal', 'critical'] as const;
export type Urgency = (typeof URGENCIES)[number];

export const PIXELS_SIGNATURE = '(iiibiiay)';
/** In the order in which the specification prefers them. */
export const PIXEL_HINTS = ['image-data', 'image_data', 'icon_data'];
export const IMAGE_PATH_HINTS = ['image-path', 'image_path'];

export const STACK_TAGS = [
  'synchronous',
  'private-synchronous',
  'x-canonical-private-synchronous',
  'x-dunst-stack-tag',
];

const STANDARD_TYPES: Dictionary<string> = dictionary([
  ['urgency', 'y'],
  ['sender-pid', 'x'],
  ...['value', 'x', 'y'].map((name) => [name, 'i'] as const),
  ...['transient', 'resident', 'suppress-sound', 'action-icons'].map((name) => [name, 'b'] as const),
  ...PIXEL_HINTS.map((name) => [name, PIXELS_SIGNATURE] as const),
]);

export function stringHint({ hints }: Content, ...names: string[]): string {
  for (const name of names) {
    const value = hints[name]?.value;
    if (typeof value === 'string' && value !== '') return value;
  }
  return '';
}

/** Clients send a number in each of the integer types, and now and then as text. */
export function numberHint({ hints }: Content, name: string): number | undefined {
  const value = hints[name]?.value;
  const numeric = typeof value === 'string' ? /^\d+$/.test(value) : typeof value !== 'object';
  return value !== undefined && numeric ? Number(value) : undefined;
}

export function flagHint(content: Content, name: string): boolean {
  return Boolean(numberHint(content, name)) || content.hints[name]?.value === 'true';
}

export function urgencyOf(content: Content): Urgency {
  return URGENCIES[numberHint(content, 'urgency') ?? 1] ?? 'normal';
}

/** What people call the app, where its sender is a portal that gives only an id. */
export const APP_TITLE_HINT = 'x-notify-relay-app';

export function appOf(content: Content): string {
  return stringHint(content, APP_TITLE_HINT) || content.appName || stringHint(content, 'desktop-entry');
}

/** Every name that the app goes by. */
export function appNamesOf(content: Content): string[] {
  return [content.appName, stringHint(content, 'desktop-entry'), stringHint(content, APP_TITLE_HINT)];
}

/** With a tag, it replaces its app's last one with that tag. */
export function stackTagOf(content: Content): string | undefined {
  return STACK_TAGS.some((name) => name in content.hints) ? stringHint(content, ...STACK_TAGS) : undefined;
}

export function isTransient(content: Content): boolean {
  return flagHint(content, 'transient');
}

/** Mirrored from a phone by KDE Connect, GSConnect or Valent. */
export function cameFromPhone(content: Content): boolean {
  const names = [content.appName, stringHint(content, 'x-kde-appname'), stringHint(content, 'desktop-entry')];
  return (
    names.some((name) => /kde ?connect|gsconnect|andyholmes\.valent/i.test(name)) ||
    Object.keys(content.hints).some((name) => name.startsWith('x-kdeconnect'))
  );
}

/** Gives a standard hint that arrived untyped its type back. Throws if the value does not fit. */
export function standardHint(name: string, json: unknown): Typed | undefined {
  const type = STANDARD_TYPES[name];
  if (type === undefined) return undefined;
  let value = json;
  if (name === 'urgency' && URGENCIES.includes(json as Urgency)) value = URGENCIES.indexOf(json as Urgency);
  if (type === 'b' && [0, 1, '0', '1'].includes(json as string)) value = Number(json) === 1;
  return typed(type, fromJson(type, value, `hint ${name}`));
}

export function withoutHints(hints: Dictionary, names: readonly string[]): Record<string, Typed> {
  return dictionary(Object.entries(hints).filter(([name]) => !names.includes(name)));
}
