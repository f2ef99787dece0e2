import {
  findNodeAtLocation,
  getNodePath,
  getNodeValue,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { isSpeltOut, lineAt, SyntaxMistake, type Parsed } from './parsed.js';

function check(node: Node, text: string): void {
  const { type, children = [], offset, length } = node;
  if (type === 'number' && isSpeltOut(getNodePath(node)))
    Object.assign(node, { value: text.slice(offset, offset + length) });
  // JSON would silently drop the first, as happens when two examples are pasted into one file.
  const keys = type === 'object' ? children.flatMap((property) => property.children?.[0] ?? []) : [];
  const seen = new Set<unknown>();
  const repeated = keys.find(({ value }) => seen.has(value) || !seen.add(value));
  if (repeated)
    throw new SyntaxMistake(
      lineAt(text, repeated.offset),
      `"${String(repeated.value)}" is given twice; merge the two`,
    );
  for (const child of children) check(child, text);
}

export function parse(text: string): Parsed {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (first) {
    const what = printParseErrorCode(first.error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    const column = first.offset - text.lastIndexOf('\n', first.offset - 1);
    throw new SyntaxMistake(`${lineAt(text, first.offset)}:${column}`, what);
  }
  if (tree) check(tree, text);
  return {
    values: tree && getNodeValue(tree),
    lineOf(path) {
      const node = tree && findNodeAtLocation(tree, [...path]);
      return node && lineAt(text, node.offset);
    },
  };
}
