// An ESLint rule. Unlike import-x's no-cycle it counts imports of types, which tie two files together as well.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

function importsOf(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ pos, target: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')) }))
    .filter(({ target }) => existsSync(target));
}

const byText = new Map();

function targetsOf(file) {
  const text = readFileSync(file, 'utf8');
  if (byText.get(file)?.text !== text) byText.set(file, { text, imports: importsOf(file, text) });
  return byText.get(file).imports.map(({ target }) => target);
}

function wayBack(from, home, visited) {
  if (from === home) return [home];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const target of targetsOf(from)) {
    const rest = wayBack(target, home, visited);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export const noImportCircles = {
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      const visited = new Set();
      for (const { target, pos } of importsOf(filename, sourceCode.text)) {
        const circle = wayBack(target, filename, visited)?.map((file) => relative(dirname(filename), file));
        if (circle)
          context.report({
            loc: sourceCode.getLocFromIndex(pos),
            message: `A circle: ${circle.join(' → ')}`,
          });
      }
    },
  }),
};
