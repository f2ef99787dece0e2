import { parseArgs } from 'node:util';
import { URGENCIES, type Urgency } from '../core/notification/hints.js';
import type { Action, Content } from '../core/notification/notification.js';
import { suggest } from '../util/suggest.js';
import { dictionary, typed, type Typed } from '../util/typed.js';
import { fromJson } from '../util/typed-json.js';
import { SEND_OPTIONS, UsageError, type Option } from './usage.js';

export interface SendArguments {
  readonly content: Content;
  readonly replacesId: number;
  /** The options without a value that were given. */
  readonly switches: ReadonlySet<string>;
}

const HINT_TYPES = new Map(
  Object.entries({ boolean: 'b', int: 'i', double: 'd', string: 's', byte: 'y', variant: 'v' }),
);
const VARIANT_TYPES = new Map(
  Object.entries({
    byte: 'y',
    int16: 'n',
    uint16: 'q',
    int32: 'i',
    uint32: 'u',
    int64: 'x',
    uint64: 't',
    double: 'd',
  }),
);
const ESCAPES = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }));

/** What GLib's g_strcompress does to notify-send's body. Octal escapes stand for bytes, and a NUL ends it. */
export function expandEscapes(body: string): string {
  const bytes = Buffer.from(body).toString('latin1');
  const expanded = bytes.replace(/\\([0-7]{1,3}|[^]|$)/g, (_, what: string) =>
    /^[0-7]/.test(what) ? String.fromCharCode(parseInt(what, 8) & 0xff) : (ESCAPES.get(what) ?? what),
  );
  return Buffer.from(expanded.split('\0', 1)[0] ?? '', 'latin1').toString();
}

function convert(type: string, text: string, what: string): unknown {
  try {
    return fromJson(type, /^0x[\da-f]+$/i.test(text) && type !== 's' ? Number(text) : text, what);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

/** The scalar part of GVariant's text format. */
function parseVariant(text: string, what: string): Typed {
  const [, typeName = '', number = ''] = /^(\w+) +(\S+)$/.exec(text) ?? [];
  const quoted = /^(['"])(.*)\1$/s.exec(text)?.[2];
  if (quoted !== undefined) return typed('s', expandEscapes(quoted));
  const plain = /^(true|false)$/.test(text)
    ? 'b'
    : /^-?\d+$/.test(text)
      ? 'i'
      : /^-?\d*\.\d+$/.test(text)
        ? 'd'
        : undefined;
  const type = plain ?? VARIANT_TYPES.get(typeName);
  if (!type)
    throw new UsageError(`${what} must be a quoted string, a boolean or a number such as "uint32 7"`);
  return typed(type, convert(type, plain ? text : number, what));
}

function parseHint(text: string): [string, Typed] {
  const [, typeName = '', name = '', value = ''] = /^([^:]*):([^:]+):(.*)$/s.exec(text) ?? [];
  if (name === '') throw new UsageError('Invalid hint syntax specified. Use TYPE:NAME:VALUE');
  const type = HINT_TYPES.get(typeName.toLowerCase());
  if (!type)
    throw new UsageError(`Invalid hint type "${typeName}"; ${suggest(typeName, [...HINT_TYPES.keys()])}`);
  const what = `The value of hint "${name}"`;
  if (type === 'v') return [name, parseVariant(value, what)];
  return [name, typed(type, type === 'b' ? /^(true|0*[1-9]\d*)$/i.test(value) : convert(type, value, what))];
}

function parseAction(text: string, index: number): Action {
  const [, key = '', label = text] = /^([^=]*)=(.*)$/s.exec(text) ?? [];
  return { key: key.trim() || String(index), label: label.trim() };
}

/** Reads a command line as notify-send would. With `--help` or `--version` it needs no summary. */
export function parseSendArguments(args: readonly string[], extra: readonly Option[] = []): SendArguments {
  const known = [...SEND_OPTIONS, ...extra];
  const options = Object.fromEntries(
    known.map(({ name, short, value }) => [
      name,
      { type: value ? 'string' : 'boolean', ...(short && { short }) } as const,
    ]),
  );
  // Not strict, which would refuse `-t -1`.
  const { tokens, positionals } = parseArgs({ args: [...args], options, strict: false, tokens: true });
  const values = new Map<string, string[]>();
  const switches = new Set<string>();
  for (const token of tokens.filter((item) => item.kind === 'option')) {
    const option = known.find(({ name }) => name === token.name);
    if (!option) throw new UsageError(`Unknown option ${token.rawName}`);
    if (!option.value) switches.add(option.name);
    else if (token.value === undefined) throw new UsageError(`Missing argument for ${token.rawName}`);
    else values.set(option.name, [...(values.get(option.name) ?? []), token.value]);
  }
  const last = (name: string): string | undefined => values.get(name)?.at(-1);
  const [summary = '', body = ''] = positionals;
  const asksOnly = switches.has('help') || switches.has('version');
  if (!asksOnly && summary === '') throw new UsageError('No summary specified');
  if (positionals.length > 2)
    throw new UsageError('Too many arguments: there is a summary and a body, each in quotes');

  const urgency = (last('urgency') ?? 'normal').toLowerCase() as Urgency;
  if (!URGENCIES.includes(urgency))
    throw new UsageError(`Unknown urgency "${urgency}"; ${suggest(urgency, URGENCIES)}`);
  const hints = dictionary([['urgency', typed('y', URGENCIES.indexOf(urgency))]]);
  const [icon, appIcon, category] = ['icon', 'app-icon', 'category'].map(last);
  if (category !== undefined) hints.category = typed('s', category);
  if (icon !== undefined && appIcon !== undefined) hints['image-path'] = typed('s', icon);
  if (switches.has('transient')) hints.transient = typed('b', true);
  for (const [name, hint] of (values.get('hint') ?? []).map(parseHint)) hints[name] = hint;

  const content: Content = {
    appName: last('app-name') ?? 'notify-send',
    appIcon: appIcon ?? icon ?? '',
    summary,
    body: expandEscapes(body),
    actions: (values.get('action') ?? []).map(parseAction).filter(({ label }) => label !== ''),
    hints,
    expireTimeout: convert('i', last('expire-time') ?? '-1', 'The expire time') as number,
  };
  if (content.actions.length > 0) switches.add('wait');
  return {
    content,
    replacesId: convert('u', last('replace-id') ?? '0', 'The id to replace') as number,
    switches,
  };
}
