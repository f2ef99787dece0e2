import { resolve } from 'node:path';
import { expandPath, looksLikePath, type Environment } from '../system/paths.js';
import { dictionary, isRecord } from '../util/typed.js';

export type Path = readonly (string | number)[];
export type Tree = Record<string, unknown>;

/** One source of settings: the file, a variable or a flag. */
export interface Layer {
  readonly values: Tree;
  /** What its relative paths start from. */
  readonly dir: string;
  /** Where to tell the user to look for a mistake at this path. */
  where(path: Path): string;
}

const PATH_KEYS = ['unix', 'socket', 'token_file', 'ca_file', 'password_file', 'url_file'];
/** A webhook's own JSON, in which no key or empty value means anything to the relay. */
const VERBATIM_KEYS = ['body', 'headers'];

export function valueAt(tree: unknown, path: Path): unknown {
  const step = (node: unknown, key: string | number): unknown =>
    typeof node === 'object' && node !== null && Object.hasOwn(node, key) ? (node as Tree)[key] : undefined;
  return path.reduce(step, tree);
}

export function singleValue(source: string, path: readonly string[], value: unknown): Layer {
  const values = path.reduceRight((inner, key) => dictionary([[key, inner]]), value) as Tree;
  return { values, dir: '.', where: () => source };
}

/** Later layers win. As in the Go program, null and the empty string leave a setting unset. */
export function merge(layers: readonly Layer[], env: Environment): Tree {
  const mergeInto = (target: Tree, values: Tree, dir: string, parent = ''): Tree => {
    // A token given at a higher level must not lose to a file given at a lower one, nor the other way round.
    if (values.token) delete target.token_file;
    if (values.token_file) delete target.token;
    for (const [key, value] of Object.entries(values)) {
      if (value === null || value === undefined || value === '') continue;
      const isPath =
        typeof value === 'string' && (PATH_KEYS.includes(key) || (key === 'host' && looksLikePath(value)));
      if (isRecord(value) && !(VERBATIM_KEYS.includes(key) && parent === 'config'))
        target[key] = mergeInto(isRecord(target[key]) ? target[key] : dictionary(), value, dir, key);
      else target[key] = isPath ? resolve(dir, expandPath(value, env)) : value;
    }
    return target;
  };
  return layers.reduce<Tree>((tree, { values, dir }) => mergeInto(tree, values, dir), dictionary());
}

export interface Mistake {
  readonly path: Path;
  readonly message: string;
}

/** Blames the highest layer that reaches furthest along the path. */
export function describeMistake({ path, message }: Mistake, layers: readonly Layer[]): string {
  const key = path.map((step, index) =>
    typeof step === 'number' ? `[${step}]` : index > 0 ? `.${step}` : step,
  );
  for (let length = path.length; length >= 0; length--) {
    const known = path.slice(0, length);
    const layer = layers.findLast(({ values }) => valueAt(values, known) !== undefined);
    if (layer) return `${layer.where(known)}: ${key.join('')} ${message}`;
  }
  return `${key.join('')} ${message}`;
}
