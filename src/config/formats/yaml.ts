import { isAlias, isMap, isNode, isScalar, isSeq, parseDocument, type Document, type Node } from 'yaml';
import type { Path } from '../layer.js';
import { isSpeltOut, lineAt, SyntaxMistake, type Parsed } from './parsed.js';

const inQuotes = (mark: string): string =>
  `YAML gives a meaning to the ${mark} at the start of this value; put it in quotes`;
const ERRORS: Readonly<Record<string, string>> = {
  DUPLICATE_KEY: 'this key is given twice; merge the two',
  MULTIPLE_DOCS: 'a second document begins here; remove the ---',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  BLOCK_AS_IMPLICIT_KEY: 'this line is indented wrongly, or its value holds ": "; if so, put it in quotes',
};

function keyOf({ key }: { key: unknown }): string {
  return isScalar(key) ? (key.source ?? '') : '';
}

/** Refuses what YAML would read otherwise than the person who typed it, and notes each line. */
function check(node: unknown, path: Path, document: Document, note: (path: Path, at: Node) => number): void {
  if (!isNode(node)) return;
  const line = note(path, node);
  const isPattern = path.includes('match') && isScalar(node);
  if (isAlias(node) && !node.resolve(document)) throw new SyntaxMistake(line, inQuotes('*'));
  if (node.tag && !node.tag.startsWith('tag:yaml.org')) throw new SyntaxMistake(line, inQuotes('!'));
  if (isPattern && node.anchor && !document.toString().includes(`*${node.anchor}`))
    throw new SyntaxMistake(line, inQuotes('&'));
  if (isScalar(node) && typeof node.value === 'number' && isSpeltOut(path)) node.value = node.source;
  if (isSeq(node)) node.items.forEach((item, index) => check(item, [...path, index], document, note));
  for (const pair of isMap(node) ? node.items : []) {
    if (isNode(pair.key)) note([...path, keyOf(pair)], pair.key);
    check(pair.value, [...path, keyOf(pair)], document, note);
  }
}

export function parse(text: string): Parsed {
  const document = parseDocument(text, { merge: true, prettyErrors: false, logLevel: 'error' });
  const [error] = document.errors;
  if (error) {
    const line = lineAt(text, error.pos[0]);
    const mark = /^\s*(?:- +|[\w-]+: +)+\[? *([!*&@`%|>])/.exec(text.split('\n')[line - 1] ?? '')?.[1];
    const own = error.message.replace(/(: | ["!']).*/s, '');
    throw new SyntaxMistake(
      line,
      mark ? inQuotes(mark) : (ERRORS[error.code] ?? own.charAt(0).toLowerCase() + own.slice(1)),
    );
  }
  const lines = new Map<string, number>();
  check(document.contents, [], document, (path, { range }) => {
    const key = JSON.stringify(path);
    if (!lines.has(key)) lines.set(key, lineAt(text, range?.[0] ?? 0));
    return lines.get(key) ?? 1;
  });
  return { values: document.toJS(), lineOf: (path) => lines.get(JSON.stringify(path)) };
}
