import { extname } from 'node:path';
import { parse as parseToml, patch as patchToml, stringify as stringifyToml } from '@decimalturn/toml-patch';
import { applyEdits, modify } from 'jsonc-parser';
import { isCollection, parseDocument } from 'yaml';
import { isRecord } from '../util/typed.js';
import type { Tree } from './layer.js';

/** A setting, and its new value. */
export type Edit = readonly [path: readonly string[], value: unknown];

function editJsonc(text: string, edits: readonly Edit[]): string {
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = {
    insertSpaces: !indent.includes('\t'),
    tabSize: indent.includes('\t') ? 4 : indent.length,
  };
  // Added first, since an addition at the end would take the place of the last line's comment.
  const options = { formattingOptions, getInsertionIndex: () => 0 };
  const hasObject = /^\s*[^\s/]/m.test(text.replace(/\/\*[^]*?\*\//g, ''));
  return edits.reduce(
    (edited, [path, value]) => applyEdits(edited, modify(edited, [...path], value, options)),
    hasObject ? text : `${text}${/[^\n]$/.test(text) ? '\n' : ''}{}\n`,
  );
}

function editYaml(text: string, edits: readonly Edit[]): string {
  // Read as text alone, so that a topic such as 0012 is written back as it stood.
  const document = parseDocument(text, { schema: 'failsafe' });
  const asText = (value: unknown): unknown =>
    JSON.parse(
      JSON.stringify(value, (_, part: unknown) => (typeof part === 'boolean' ? String(part) : part)),
    );
  for (const [path, value] of edits) {
    // A key with nothing after it holds null, into which nothing can be set.
    for (let length = 1; length < path.length; length++)
      if (!isCollection(document.getIn(path.slice(0, length))))
        document.setIn(path.slice(0, length), document.createNode({}));
    document.setIn(path, document.createNode(asText(value)));
  }
  return document.toString({ lineWidth: 0, indent: /^ +(?=[^\s#-])/m.exec(text)?.[0].length ?? 2 });
}

function editToml(text: string, edits: readonly Edit[]): string {
  const values = parseToml(text) as Tree;
  const isEmpty = Object.keys(values).length === 0;
  for (const [path, value] of edits) setAt(values, path, value);
  return isEmpty
    ? `${text}${/[^\n]$/.test(text) ? '\n' : ''}${stringifyToml(values)}`
    : patchToml(text, values);
}

export function setAt(tree: Tree, [key = '', ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) tree[key] = value;
  else setAt(isRecord(tree[key]) ? tree[key] : (tree[key] = {}), rest, value);
}

/** The text of a configuration with these edits, in the format that its name says and with its comments. */
export function editedText(file: string, text: string, edits: readonly Edit[]): string {
  const extension = extname(file).toLowerCase();
  return (extension === '.toml' ? editToml : /^\.ya?ml$/.test(extension) ? editYaml : editJsonc)(text, edits);
}
