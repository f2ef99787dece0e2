import type { Path } from '../layer.js';

export interface Parsed {
  readonly values: unknown;
  /** The line of a key or an item, from 1. */
  lineOf(path: Path): number | undefined;
}

/** Its message never quotes the file, where a token may stand. */
export class SyntaxMistake extends Error {
  /** @param place a line, or a line and a column */
  constructor(
    readonly place: number | string,
    message: string,
  ) {
    super(message);
  }
}

/** As a number, 0012 or 1e5 would be another topic or token. A webhook's body is its own. */
export function isSpeltOut(path: Path): boolean {
  return (
    /^(reply_)?topic$|^token$/.test(String(path.at(-1))) && !(path[2] === 'config' && path[3] === 'body')
  );
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}
