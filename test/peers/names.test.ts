import fc from 'fast-check';
import { withoutLocalLinks } from '../../src/core/notification/markup.js';
import { cleanName, looksLike, Names } from '../../src/peers/link/names.js';
import { formatSessionId, parseSessionId } from '../../src/peers/pairing/session-id.js';

const names = new Names(
  () => [{ id: 'a', name: 'laptop' }],
  () => [],
);

test('a paired name in any disguise is marked, and other names stay as they are', () => {
  const filler = fc.constantFrom(
    '',
    '\u200b',
    '\u2060',
    '\u00ad',
    '\u3164',
    '\u202e',
    '\ufe0f',
    '\u0301',
    ' ',
    '.',
  );
  const letters = ['lLI1ӏｌ', 'aAаαａ', 'pPрρ', 'tTтτ', 'oO0оο𝐨', 'pPрｐ'].map((twins) =>
    fc.constantFrom(...twins),
  );
  fc.assert(
    fc.property(fc.tuple(...letters.flatMap((letter) => [letter, filler])), (parts) =>
      names.unverified(parts.join('')).endsWith(' (unverified)'),
    ),
  );
  const others = ['server', 'laptop2', 'büro', '我的笔记本电'];
  expect(others.map((name) => names.unverified(name))).toEqual(others);
  expect([looksLike('дом', 'сад'), looksLike('mail', 'rnail')]).toEqual([false, true]);
});

test('a clean name is short, visible and cannot close its brackets', () =>
  fc.assert(
    fc.property(fc.string({ unit: 'binary', maxLength: 200 }), (claimed) => {
      const name = cleanName(claimed);
      expect([
        Buffer.byteLength(name) <= 64,
        /^$|[\][\p{Cc}\p{Default_Ignorable_Code_Point}]/u.test(name),
      ]).toEqual([true, false]);
    }),
  ));

test('a session id holds any number of addresses', () => {
  const address = fc.record({
    host: fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()),
    port: fc.constantFrom(8788, 1, 65535),
  });
  fc.assert(
    fc.property(fc.array(address, { minLength: 1 }), (addresses) =>
      expect(parseSessionId(formatSessionId(addresses, 'k7qd'))).toEqual({ addresses, code: 'k7qd' }),
    ),
  );
});

test('no markup from elsewhere leaves a tag that names a file, and cleaning it twice changes nothing', () => {
  const words = [
    '<',
    '>',
    'a',
    'A',
    ' ',
    '"',
    "'",
    '/',
    'href=',
    'file:///x',
    'http://x',
    '<a ',
    '</a>',
    '<img ',
    'src=',
    '<table ',
    'background=',
    '<span ',
    'style=',
    '&#102;ile:/x',
  ];
  const markup = fc
    .array(fc.constantFrom(...words), { maxLength: 25, size: 'max' })
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(markup, (body) => {
      const clean = withoutLocalLinks(body);
      expect(clean).not.toMatch(/<\s*(a\b(?! href="http:)|img\b|table\s|span\s+(style|src|href)=)/i);
      expect(withoutLocalLinks(clean)).toBe(clean);
    }),
    { numRuns: 3000 },
  );
});
