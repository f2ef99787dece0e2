// Not cosmiconfigSync(), which looks in the working directory for settings of its own, and runs what it finds.
import { readFileSync, statSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import { ExplorerSync } from 'cosmiconfig/dist/ExplorerSync.js';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import { isRecord } from '../util/typed.js';
import { MIB } from '../util/units.js';
import { decodeText } from './decode.js';
import { SyntaxMistake, type Parsed } from './formats/parsed.js';
import type { Layer, Path } from './layer.js';

const READ_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission to read it is denied',
};

/** What comes along from a web page, and is hard to see. */
const PASTED: readonly (readonly [RegExp, string])[] = [
  [/[\u00a0\u200b]/, 'a space of another kind'],
  [/[“”‘’]/, 'curly quotes'],
  [/^```/, 'the fence of a code block'],
];

function formatOf(file: string): Promise<{ parse: (text: string) => Parsed }> {
  const extension = extname(file).toLowerCase();
  if (/^\.([cm]?js|ts)$/.test(extension))
    throw new Error('a configuration is data and is never run; write it as JSON, YAML or TOML');
  if (extension === '.toml') return import('./formats/toml.js');
  return /^\.ya?ml$/.test(extension) ? import('./formats/yaml.js') : import('./formats/jsonc.js');
}

function parseFile(path: string, parse: (text: string) => Parsed): Parsed {
  const text = decodeText(readFileSync(path));
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxMistake)) throw error;
    const line = text.split('\n')[parseInt(String(error.place)) - 1] ?? '';
    const [, what] = PASTED.find(([pattern]) => pattern.test(line)) ?? [];
    throw what ? new SyntaxMistake(error.place, `${error.message}; the line holds ${what}`) : error;
  }
}

/** Undefined for an empty file. */
function load(file: string, parse: (text: string) => Parsed): Parsed | undefined {
  // cosmiconfig's text is decoded as UTF-8, which the file may not be. Wrapped, the values escape its meanings for the key
  // `$import` and for a file called `package`.
  const loader = (path: string): object => ({ wrapped: { wrapped: parseFile(path, parse) } });
  const explorer = new ExplorerSync({
    packageProp: 'wrapped',
    loaders: { default: loader },
    searchPlaces: [],
    transform: (result) => result,
  });
  let found: unknown = explorer.load(file)?.config;
  while (isRecord(found) && 'wrapped' in found) found = found.wrapped;
  return found as Parsed | undefined;
}

/** Reads JSON with comments, or YAML or TOML by the file's extension. */
export async function fileLayer(file: string): Promise<Layer> {
  let parsed: Parsed | undefined;
  try {
    const stat = statSync(file);
    if (!stat.isFile() && !stat.isDirectory()) throw new Error('it is not a regular file');
    if (stat.size > MIB) throw new Error('it is larger than 1 MiB');
    parsed = load(file, (await formatOf(file)).parse);
  } catch (error) {
    const place = error instanceof SyntaxMistake ? `${file}:${error.place}` : file;
    const why = READ_ERRORS[errnoOf(error) ?? ''] ?? messageOf(error).split('\n')[0];
    throw new RelayError('invalid', `${place}: ${why}`, { cause: error });
  }
  const values = parsed?.values ?? {};
  if (!isRecord(values))
    throw new RelayError('invalid', `${file}:1: the configuration must be an object, { … }`);
  const where = (path: Path): string => [file, parsed?.lineOf(path)].filter(Boolean).join(':');
  return { values, dir: dirname(file), where };
}
