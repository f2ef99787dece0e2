import { RelayError } from './errors.js';
import { isObjectPath, splitSignature } from './signature.js';
import { dictionary, isRecord, isVariant, typed, type Typed } from './typed.js';

// D-Bus values as JSON, for the spool, for peers and for HTTP. Bytes are base64, a variant is
// { signature, value }, and numbers that JSON cannot hold are strings.

/** A bus admits 64 levels in a whole message; the rest is room for what surrounds the value. */
const MAX_DEPTH = 28;

const INTEGER_RANGES: Readonly<Record<string, readonly [bigint, bigint]>> = {
  y: [0n, 255n],
  n: [-(2n ** 15n), 2n ** 15n - 1n],
  q: [0n, 2n ** 16n - 1n],
  i: [-(2n ** 31n), 2n ** 31n - 1n],
  u: [0n, 2n ** 32n - 1n],
  x: [-(2n ** 63n), 2n ** 63n - 1n],
  t: [0n, 2n ** 64n - 1n],
};

export function toJson(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (Object.is(value, -0)) return '-0';
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (Buffer.isBuffer(value)) return value.toString('base64');
  if (Array.isArray(value)) return value.map(toJson);
  if (!isRecord(value)) return value;
  // Variants are the common case, and a plain object is several times quicker to serialise.
  if (isVariant(value)) return { signature: value.signature, value: toJson(value.value) };
  const json = dictionary<unknown>();
  for (const key in value) json[key] = toJson(value[key]);
  return json;
}

/** Converts to one complete type, admitting only what a bus would. `place` names the value in errors. */
export function fromJson(type: string, json: unknown, place: string, depth = 0): unknown {
  const expected = (what: string): never => {
    throw new RelayError('invalid', `${place} must be ${what}`);
  };
  const inner = (innerType: string, item: unknown, step: string): unknown =>
    fromJson(innerType, item, place + step, depth + 1);
  if (depth > MAX_DEPTH) expected(`nested at most ${MAX_DEPTH} deep`);

  if (type.length === 1 && type !== 'v') return basicFromJson(type, json, expected);
  if (type === 'v') {
    const { signature, value } = asVariant(json) ?? expected('a value, or { "signature", "value" }');
    if (splitSignature(signature).length !== 1) expected('of one complete type');
    return typed(signature, inner(signature, value, ''));
  }
  if (type === 'ay' && typeof json === 'string') {
    return /^[\w+/-]*={0,2}$/.test(json) ? Buffer.from(json, 'base64') : expected('base64');
  }
  if (type.startsWith('a{')) {
    if (!isRecord(json)) return expected('an object');
    return dictionary(
      Object.entries(json).map(([key, item]) => [
        String(inner(type.charAt(2), key, ' (a key)')),
        inner(type.slice(3, -1), item, `.${key.slice(0, 40)}`),
      ]),
    );
  }
  if (!Array.isArray(json)) return expected('an array');
  if (type.startsWith('a')) {
    const items = json.map((item, index) => inner(type.slice(1), item, `[${index}]`));
    return type === 'ay' ? Buffer.from(items as number[]) : items;
  }
  const members = splitSignature(type.slice(1, -1));
  if (json.length !== members.length) expected(`an array of ${members.length}`);
  return members.map((member, index) => inner(member, json[index], `[${index}]`));
}

function basicFromJson(type: string, json: unknown, expected: (what: string) => never): unknown {
  const range = INTEGER_RANGES[type];
  if (range) {
    const whole = Number.isSafeInteger(json) || (typeof json === 'string' && /^-?\d{1,20}$/.test(json));
    const value = whole ? BigInt(json as number | string) : undefined;
    if (value === undefined || value < range[0] || value > range[1]) {
      return expected(`a whole number from ${range[0]} to ${range[1]}`);
    }
    return type === 'x' || type === 't' ? value : Number(value);
  }
  if (type === 'h') return expected('something other than a file descriptor');
  if (type === 'b') {
    return [true, false, 'true', 'false'].includes(json as string)
      ? String(json) === 'true'
      : expected('true or false');
  }
  if (type === 'd') {
    const numeric =
      typeof json === 'string' && (json === 'NaN' || (json.trim() !== '' && !isNaN(Number(json))));
    return numeric || typeof json === 'number' ? Number(json) : expected('a number');
  }
  if (typeof json !== 'string' || json.includes('\0')) return expected('a string without NUL');
  if (type === 'o' && !isObjectPath(json)) expected('an object path');
  if (type === 'g') splitSignature(json);
  return json;
}

/** An explicit variant, or a plain JSON value with the type that suits it. */
function asVariant(json: unknown): Typed | undefined {
  if (typeof json === 'string') return typed('s', json);
  if (typeof json === 'boolean') return typed('b', json);
  if (typeof json === 'number') {
    return typed((json | 0) === json ? 'i' : Number.isSafeInteger(json) ? 'x' : 'd', json);
  }
  if (Array.isArray(json)) return typed(json.every((item) => typeof item === 'string') ? 'as' : 'av', json);
  if (!isRecord(json)) return undefined;
  const explicit = typeof json.signature === 'string' && 'value' in json && Object.keys(json).length === 2;
  return explicit ? typed(json.signature as string, json.value) : typed('a{sv}', json);
}

/** What stands for an argument that was left out. */
export function emptyJson(type: string): unknown {
  if (type.startsWith('a{')) return {};
  if (type.startsWith('a')) return [];
  if (type.startsWith('(')) return splitSignature(type.slice(1, -1)).map(emptyJson);
  if (type === 'b') return false;
  if (type === 'o') return '/';
  return 'sgv'.includes(type) ? '' : 0;
}
