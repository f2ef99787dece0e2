import fc from 'fast-check';
import { expandEscapes, parseSendArguments } from '../../src/cli/send-arguments.js';
import { UsageError } from '../../src/cli/usage.js';
import { busText, returnsOrRefuses } from '../support/arbitraries.js';

test('a value arrives as it was given, in each spelling of its option', () =>
  fc.assert(
    fc.property(busText.filter(Boolean), (value) => {
      for (const args of [['-a', value], [`-a${value}`], ['--app-name', value], [`--app-name=${value}`]]) {
        expect(parseSendArguments([...args, '--', value]).content).toMatchObject({
          appName: value,
          summary: value,
        });
      }
    }),
  ));

test('any command line is read, or is a usage error', () => {
  const word = fc.constantFrom(
    '-u',
    'low',
    '-t',
    '-1',
    '-h',
    'int:a:1',
    'byte:a:300',
    'variant:a:uint32 7',
    'x:y',
    '-A',
    'k=',
    '=L',
    '-pw',
    '--',
    '-',
    '',
    '--nope',
    '-r',
  );
  fc.assert(
    fc.property(
      fc.array(word, { maxLength: 6 }),
      (args) => returnsOrRefuses(() => parseSendArguments(args), UsageError)?.content.summary !== '',
    ),
    { numRuns: 2000 },
  );
});

test('actions imply waiting, and unnamed ones are numbered by their place', () => {
  const { content, switches } = parseSendArguments(['-A', 'First', '-A', 'k = Second', '-A', '=Third', 'q']);
  expect([content.actions.map(({ key, label }) => `${key}:${label}`), [...switches]]).toEqual([
    ['0:First', 'k:Second', '2:Third'],
    ['wait'],
  ]);
});

test('a body with its backslashes doubled comes back, and octal escapes are bytes', () => {
  fc.assert(
    fc.property(busText, (text) => expandEscapes(`\\\\${text.replaceAll('\\', '\\\\')}`) === `\\${text}`),
  );
  expect(expandEscapes(String.raw`\303\251\t\q\0gone`)).toBe('é\tq');
});
