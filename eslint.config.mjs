import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { noImportCircles } from './scripts/no-import-circles.mjs';

// Each layer may import only from those before it.
const LAYERS = [
  'util',
  'core/notification',
  'core/routing',
  'core/delivery',
  'system',
  'store',
  'bus',
  'presence',
  'channels',
  'config',
  'peers',
  'gateways',
  'service',
  'daemon',
  'install',
  'cli',
];

function importRule(layer) {
  const later = LAYERS.slice(LAYERS.indexOf(layer) + 1);
  const inCore = layer.startsWith('core/');
  const patterns = later.map((other) => ({
    regex: `^(\\.\\./)+${inCore ? other.replace('core/', '(core/)?') : other}/`,
    message: `${layer} lies below ${other}.`,
  }));
  if (layer !== 'bus') patterns.push({ group: ['dbus-next'], message: 'Only src/bus may use dbus-next.' });
  if (inCore || layer === 'util') patterns.push({ group: ['node:*'], message: 'The core does no I/O.' });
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
    plugins: { local: { rules: { 'no-import-circles': noImportCircles } } },
    rules: {
      'local/no-import-circles': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'max-lines': ['error', 300],
    },
  },
  LAYERS.map(importRule),
  {
    files: ['src/core/**', 'src/util/**'],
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
