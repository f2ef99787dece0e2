import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Each layer may import only from those before it, so there can be no cycle between them.
const LAYERS = [
  'core',
  'system',
  'store',
  'bus',
  'presence',
  'channels',
  'config',
  'peers',
  'gateways',
  'service',
  'cli',
];

function importRule(layer) {
  const later = LAYERS.slice(LAYERS.indexOf(layer) + 1);
  const patterns = later.map((other) => ({
    regex: `^(\\.\\./)+${other}/`,
    message: `${layer} lies below ${other}.`,
  }));
  if (layer !== 'bus') patterns.push({ group: ['dbus-next'], message: 'Only src/bus may use dbus-next.' });
  if (layer === 'core') patterns.push({ group: ['node:*'], message: 'The core does no I/O.' });
  return { files: [`src/${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'src/*/generated', 'test-results'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'max-lines': ['error', 300],
    },
  },
  LAYERS.map(importRule),
  {
    files: ['src/core/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        'Date',
        'performance',
        'process',
        'setTimeout',
        'setInterval',
        'fetch',
      ],
    },
  },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
);
