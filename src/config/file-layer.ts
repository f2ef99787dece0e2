import { cosmiconfigSync, defaultLoadersSync, type LoaderSync } from 'cosmiconfig';
import {
  findNodeAtLocation,
  getNodeValue,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { existsSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { parse as parseToml, TomlError } from 'smol-toml';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import { isRecord } from '../util/typed.js';
import { MIB } from '../util/units.js';
import { decodeText } from './decode.js';
import type { Layer, Path } from './layer.js';

const READ_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission to read it is denied',
};

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

/** JSON would silently drop the first, as happens when two examples are pasted into one file. */
function repeatedKey({ type, children = [] }: Node): Node | undefined {
  const keys = type === 'object' ? children.flatMap((property) => property.children?.[0] ?? []) : [];
  const seen = new Set<unknown>();
  return (
    keys.find(({ value }) => seen.has(value) || !seen.add(value)) ?? children.map(repeatedKey).find(Boolean)
  );
}

function parseJsonc(file: string, text: string): Node | undefined {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  const repeated = first ? undefined : tree && repeatedKey(tree);
  if (repeated) {
    const place = `${file}:${lineAt(text, repeated.offset)}`;
    throw new RelayError('invalid', `${place}: "${String(repeated.value)}" is given twice; merge the two`);
  }
  if (!first) return tree;
  const what = printParseErrorCode(first.error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase();
  const column = first.offset - text.lastIndexOf('\n', first.offset - 1);
  throw new RelayError('invalid', `${file}:${lineAt(text, first.offset)}:${column}: ${what}`);
}

/** The parsers' own messages quote the lines around a mistake, where a token may stand. */
function syntaxError(file: string, error: unknown): RelayError {
  if (error instanceof RelayError) return error;
  const { reason, mark } = error as { reason?: string; mark?: { line: number } };
  const line = error instanceof TomlError ? error.line : mark && mark.line + 1;
  const why =
    READ_ERRORS[errnoOf(error) ?? ''] ?? reason?.replace(/ ["!].*/s, '') ?? messageOf(error).split('\n')[0];
  return new RelayError('invalid', `${file}${line ? `:${line}` : ''}: ${why}`, { cause: error });
}

/** Reads JSON with comments, or YAML or TOML by the file's extension. */
export function fileLayer(file: string): Layer {
  let source: { text: string; tree: Node | undefined } | undefined;
  // cosmiconfig hands over the file decoded as UTF-8, which it may not be.
  const decoded =
    (load: LoaderSync): LoaderSync =>
    (path) =>
      load(path, decodeText(readFileSync(path))) as unknown;
  const jsonc = decoded((path, text) => {
    const tree = parseJsonc(path, text);
    if (path === file) source = { text, tree };
    return tree && (getNodeValue(tree) as unknown);
  });
  // As a number, 0012 or 1e5 would be another topic or token.
  const yaml = decoded((path, text): unknown =>
    defaultLoadersSync['.yaml'](
      path,
      text.replace(/((?:topic|token): +)(\d[\w.]*)(?= *(?:[,}#]|$))/gm, '$1"$2"'),
    ),
  );
  const code: LoaderSync = () => {
    throw new Error('a configuration is data and is never run; write it as JSON, YAML or TOML');
  };
  const loaders = {
    ...Object.fromEntries(['.js', '.cjs', '.mjs', '.ts'].map((extension) => [extension, code])),
    ...{ default: jsonc, noExt: jsonc, '.json': jsonc, '.yaml': yaml, '.yml': yaml },
    '.toml': decoded((_, text) => parseToml(text)),
  };

  let values: unknown;
  try {
    const stat = statSync(file);
    if (!stat.isFile() && !stat.isDirectory()) throw new Error('it is not a regular file');
    if (stat.size > MIB) throw new Error('it is larger than 1 MiB');
    values =
      fromRoot(() => cosmiconfigSync('notify-relay', { loaders, cache: false })).load(file)?.config ?? {};
  } catch (error) {
    throw syntaxError(file, error);
  }
  if (!isRecord(values))
    throw new RelayError('invalid', `${file}: the configuration must be an object, { … }`);

  const where = (path: Path): string => {
    const node = source?.tree && findNodeAtLocation(source.tree, [...path]);
    return source && node ? `${file}:${lineAt(source.text, node.offset)}` : file;
  };
  return { values, dir: dirname(file), where };
}

/** On creation cosmiconfig looks in the working directory for settings of its own, and runs what it finds. */
function fromRoot<T>(create: () => T): T {
  const cwd = readlinkSync('/proc/self/cwd');
  process.chdir('/');
  try {
    return create();
  } finally {
    // It may have been deleted since the relay started.
    if (existsSync(cwd)) process.chdir(cwd);
  }
}
