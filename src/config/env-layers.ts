import { RelayError } from '../util/errors.js';
import { suggest } from '../util/suggest.js';
import { dictionary, isRecord } from '../util/typed.js';
import { singleValue, valueAt, type Layer, type Tree } from './layer.js';
import { alternatives, jsonSchema, type Shape } from './schema.js';

export const PREFIX = 'NOTIFY_RELAY_';

interface Key {
  /** `*` stands for a name of the user's. */
  readonly path: readonly string[];
  readonly types: readonly (string | undefined)[];
}

function keysOf(shape: Shape, path: readonly string[]): Key[] {
  const options = alternatives(shape);
  const below = options.flatMap(({ properties = {}, additionalProperties: named }) => [
    ...Object.entries(properties).flatMap(([key, inner]) => keysOf(inner, [...path, key])),
    ...(typeof named === 'object' ? keysOf(named, [...path, '*']) : []),
  ]);
  // A named entry as a whole is no key, or any misspelt variable would pass for one.
  return path.length === 0 || path.at(-1) === '*'
    ? below
    : [{ path, types: options.map(({ type }) => type) }, ...below];
}

function spell(words: readonly string[]): string {
  return words
    .join('_')
    .toUpperCase()
    .replace(/[^A-Z0-9*]/g, '_');
}

function convert(variable: string, text: string, { path, types }: Key): unknown {
  if (types.includes('string')) return text;
  if (types.includes('boolean') && /^(true|false|1|0)$/i.test(text)) return /^(true|1)$/i.test(text);
  if (types.includes('integer') && /^-?\d+$/.test(text)) return Number(text);
  if (!types.includes('array') && !types.includes('object')) return text;
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    const example = types.includes('array') ? 'a JSON array' : 'JSON';
    throw new RelayError('invalid', `${variable}: must be ${example}`);
  }
  if (path.join() !== 'remotes' || !Array.isArray(json)) return json;
  return dictionary(
    json.map((remote: unknown, index) => {
      if (isRecord(remote) && typeof remote.name === 'string') return [remote.name, remote];
      throw new RelayError('invalid', `${variable}: entry ${index + 1} has no "name"`);
    }),
  );
}

/**
 * One layer for each variable. Since a name may hold underscores, a variable is matched by its ends.
 * @param fromFile a name there is matched whatever its case and punctuation
 */
export function envLayers(
  variables: readonly [string, string][],
  fromFile: Tree,
  warn: (message: string) => void,
): Layer[] {
  // The longest ending first: X_CONFIG_TOPIC is the topic of X, before it is anything of X_CONFIG.
  const keys = keysOf(jsonSchema(), []).sort((a, b) => spell(b.path).length - spell(a.path).length);
  // In order, so that NOTIFY_RELAY_REMOTES comes before the variables that refine it.
  return variables
    .toSorted(([a], [b]) => a.localeCompare(b))
    .flatMap(([variable, text]) => {
      const rest = variable.slice(PREFIX.length);
      for (const key of keys) {
        const found = new RegExp(`^${spell(key.path).replace('*', '(.+)')}$`).exec(rest);
        if (!found) continue;
        const section = valueAt(fromFile, key.path.slice(0, 1));
        const spelt = found[1] ?? '';
        const name = Object.keys(isRecord(section) ? section : {}).find((known) => spell([known]) === spelt);
        const path = key.path.map((step) => (step === '*' ? (name ?? spelt.toLowerCase()) : step));
        return [singleValue(variable, path, convert(variable, text, key))];
      }
      const guessedName = rest.split('_')[1] ?? 'NAME';
      const message = `${variable} is not a setting; ${suggest(
        variable,
        keys.map(({ path }) => PREFIX + spell(path).replace('*', guessedName)),
      )}`;
      // Other programs make variables of this prefix too, as Kubernetes does for a service of the name.
      if (keys.some(({ path }) => rest.startsWith(`${spell(path)}_`)))
        throw new RelayError('invalid', message);
      warn(message);
      return [];
    });
}
