import fc from 'fast-check';
import { dictionary } from '../../src/util/typed.js';

export const busText = fc.string({ unit: 'binary', maxLength: 12 }).map((text) => text.replaceAll('\0', ''));

const BASIC = {
  y: fc.nat(255),
  b: fc.boolean(),
  n: fc.integer({ min: -32768, max: 32767 }),
  q: fc.nat(65535),
  i: fc.integer(),
  u: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  x: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  t: fc.bigInt(0n, 2n ** 64n - 1n),
  d: fc.double(),
  s: fc.oneof(busText, fc.constant('__proto__')),
  o: fc.constantFrom('/', '/a', '/a/b_1'),
  g: fc.constantFrom('', 'a{sv}', 'ii'),
};

/** A complete type, with a generator of its values. */
function types(depth) {
  const basic = fc
    .constantFrom(...Object.entries(BASIC))
    .map(([signature, values]) => ({ signature, values }));
  if (depth === 0) return basic;
  const inner = types(depth - 1);
  return fc.oneof(
    basic,
    fc.constant({ signature: 'v', values: typedValues(depth - 1) }),
    inner.map(({ signature, values }) => ({
      signature: `a${signature}`,
      values: fc
        .array(values, { maxLength: 3 })
        .map((items) => (signature === 'y' ? Buffer.from(items) : items)),
    })),
    fc.array(inner, { minLength: 1, maxLength: 3 }).map((members) => ({
      signature: `(${members.map(({ signature }) => signature).join('')})`,
      values: fc.tuple(...members.map(({ values }) => values)),
    })),
    fc.tuple(basic, inner).map(([key, value]) => ({
      signature: `a{${key.signature}${value.signature}}`,
      values: fc.array(fc.tuple(key.values.map(String), value.values), { maxLength: 3 }).map(dictionary),
    })),
  );
}

export function typedValues(depth = 3) {
  return types(depth).chain(({ signature, values }) => values.map((value) => ({ signature, value })));
}

/** Text made of the given pieces, which finds more in a parser than arbitrary characters do. */
export const madeOf = (...pieces) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14, size: 'max' });

/** Passes if the function returns, or throws the product's own error. */
export function returnsOrRefuses(run, ErrorType) {
  try {
    return run();
  } catch (error) {
    expect(error).toBeInstanceOf(ErrorType);
    return undefined;
  }
}

export const contentFields = fc.record({
  summary: busText,
  body: busText,
  expireTimeout: fc.integer(),
  hints: fc.dictionary(busText, typedValues(2), { maxKeys: 4 }),
});
