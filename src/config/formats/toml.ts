import { parse as parseToml, TomlError } from 'smol-toml';
import { orNothing } from '../../util/errors.js';
import { valueAt, type Path } from '../layer.js';
import { SyntaxMistake, type Parsed } from './parsed.js';

const MOST_LINES = 2000;

/** The parser keeps no places, so this finds the line from which on the file has that key. */
function lineOf(text: string, path: Path): number | undefined {
  const lines = text.split('\n', MOST_LINES);
  let lastWithout = 0;
  for (let count = 1; count <= lines.length; count++) {
    const values = orNothing(() => parseToml(lines.slice(0, count).join('\n')));
    if (values && valueAt(values, path) !== undefined) return lastWithout + 1;
    if (values) lastWithout = count;
  }
  return undefined;
}

export function parse(text: string): Parsed {
  try {
    return { values: parseToml(text), lineOf: (path) => lineOf(text, path) };
  } catch (error) {
    throw error instanceof TomlError
      ? new SyntaxMistake(error.line, error.message.split('\n')[0] ?? '')
      : error;
  }
}
