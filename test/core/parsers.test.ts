import fc from 'fast-check';
import { encode, methodCall } from '../../src/bus/message.js';
import { BUS } from '../../src/bus/names.js';
import { formatHostPort, parseHostPort } from '../../src/util/address.js';
import { quoteWord, splitCommand } from '../../src/util/command-line.js';
import { parseDuration } from '../../src/util/duration.js';
import { RelayError } from '../../src/util/errors.js';
import { splitSignature } from '../../src/util/signature.js';
import { emptyJson, fromJson, toJson } from '../../src/util/typed-json.js';
import { madeOf, returnsOrRefuses, typedValues } from '../support/arbitraries.js';

describe('signatures', () => {
  test('split into the types that they were joined from', () =>
    fc.assert(
      fc.property(fc.array(typedValues(), { maxLength: 4 }), (values) => {
        const types = values.map(({ signature }) => signature);
        expect(splitSignature(types.join(''))).toEqual(types);
      }),
    ));

  test.each([
    'a',
    '()',
    '(i',
    'i)',
    '{ss}',
    'a{vs}',
    'a{s}',
    'a{sss}',
    'z',
    `${'a'.repeat(33)}i`,
    'i'.repeat(256),
  ])('%s is refused', (signature) => expect(() => splitSignature(signature)).toThrow(RelayError));
});

describe('typed values as JSON', () => {
  test('come back exactly', () =>
    fc.assert(
      fc.property(
        typedValues(),
        (value) => void expect(fromJson('v', JSON.parse(JSON.stringify(toJson(value))), 'x')).toEqual(value),
      ),
    ));

  test('any JSON for any signature is refused, or can be sent', () =>
    fc.assert(
      fc.property(
        fc.oneof(
          madeOf(...'a(){}svyd'),
          typedValues().map(({ signature }) => signature),
        ),
        fc.jsonValue(),
        (signature, value) => {
          const converted = returnsOrRefuses(() => fromJson('v', { signature, value }, 'x'), RelayError);
          if (converted) expect(encode(methodCall(BUS, 'M', 'v', [converted]), 1).length).toBeGreaterThan(16);
        },
      ),
      { numRuns: 2000 },
    ));

  test('every type has an empty value', () =>
    fc.assert(
      fc.property(
        typedValues(),
        ({ signature }) => fromJson(signature, emptyJson(signature), 'x') !== undefined,
      ),
    ));

  test.each([
    ['s', 'a\0b'],
    ['o', '/a/'],
    ['g', 'a'],
    ['h', 1],
    ['y', 1.5],
    ['u', -1],
    ['t', '18446744073709551616'],
    ['v', JSON.parse('['.repeat(40) + '1' + ']'.repeat(40))],
  ])('what a bus would disconnect for is refused: %s', (type, json) =>
    expect(() => fromJson(type, json, 'x')).toThrow(RelayError),
  );
});

test('an address comes back from its text, and no text makes the parser throw', () => {
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain(), fc.constant('')), fc.nat(65535), (host, port) => {
      expect(parseHostPort(formatHostPort({ host, port }))).toEqual({ host, port });
    }),
  );
  fc.assert(
    fc.property(
      madeOf('[', ']', ':', '9', '99999', 'a', '.', '/'),
      (text) => (parseHostPort(text, 1)?.port ?? 0) <= 65535,
    ),
  );
});

test('a duration is the sum of its parts, and anything else is none', () => {
  fc.assert(
    fc.property(
      fc.nat(22),
      fc.nat(59),
      fc.integer({ min: 1, max: 59 }),
      (h, m, s) => parseDuration(`${h}h${m}m${s}s`) === ((h * 60 + m) * 60 + s) * 1000,
    ),
  );
  expect([90, '1.5m', '250ms', '', '5 m', 'm', '-1s', '0s', '25h', '5min'].map(parseDuration)).toEqual([
    90_000,
    90_000,
    250,
    ...Array(7).fill(undefined),
  ]);
});

test('a command splits into the words that were quoted', () => {
  fc.assert(
    fc.property(
      fc.array(madeOf(' ', "'", '"', '\\', '$', 'a', 'é')),
      (words) => void expect(splitCommand(words.map(quoteWord).join(' '))).toEqual(words),
    ),
  );
  expect(splitCommand(String.raw`/bin/a\ b "c \"d\"" e'f g'`)).toEqual(['/bin/a b', 'c "d"', 'ef g']);
});
