import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import {
  escapeMarkup,
  toPlainText,
  withAddresses,
  withoutLocalLinks,
} from '../../src/core/notification/markup.js';
import { matchesGlob } from '../../src/util/glob.js';
import { imageType } from '../../src/util/image-type.js';
import { RecentMap } from '../../src/util/recent-map.js';
import { byteLength, cut, printable, withoutTerminalCodes } from '../../src/util/text.js';
import { madeOf } from '../support/arbitraries.js';

const anyText = fc.string({ unit: 'binary' });
const markup = madeOf(
  '<',
  '>',
  '/',
  'b',
  'a',
  'img',
  'IMG',
  ' ',
  'src="/x"',
  'alt="img src=/x"',
  'alt="&lt;img"',
  '&',
  'amp;',
  'lt;',
  '"',
  '<img ',
);

describe('markup', () => {
  test.each([
    ['<b>Hi</b> &amp; bye', 'Hi & bye'],
    ['Ann <ann@example.com> 1 < 2', 'Ann <ann@example.com> 1 < 2'],
    ['<a@example.com> and <i am here>, a<b and c>d', '<a@example.com> and <i am here>, a<b and c>d'],
    ['&amp;lt; &#x1F600; &#65; &nope; R&D', '&lt; 😀 A &nope; R&D'],
    ['one<br/>two <img src="/a.png" alt="a cat"/>', 'one\ntwo a cat'],
    ['Hello&nbsp;there&hellip; &eacute;t&eacute; ?a=1&copy=2', 'Hello\u00a0there… été ?a=1&copy=2'],
    ['<sub> are you in? <b>yes</b> </s>', '<sub> are you in? yes </s>'],
    ['\x1b[1mTests \x1b[0m\x1b]0;title\x07\x1b]8;;https://a.example\x1b\\ok\x1b(B&#27;[31m!', 'Tests ok!'],
    ["<span color='red'>Vec<String></span>", 'Vec<String>'],
  ])('%s reads as %s', (body, text) => expect(toPlainText(body).text).toBe(text));

  test.each([
    ['(see https://example.com/a).', 'https://example.com/a'],
    ['https://example.com/A_(b) and more', 'https://example.com/A_(b)'],
    ['(see https://example.org/Relay_(radio))', 'https://example.org/Relay_(radio)'],
    ['[x](https://example.org/a?b[]=1), then', 'https://example.org/a?b[]=1'],
    ['见 https://example.org/页，谢谢', 'https://example.org/页'],
    ['「https://example.org/a」。', 'https://example.org/a'],
    ['\x1b[4mhttps://example.org/run/7\x1b[0m', 'https://example.org/run/7'],
    ['http://example.org <a href="https://example.com">x</a>', 'https://example.com'],
    ['<a href="javascript:alert(1)">x</a> <a href="file:///etc/passwd">y</a>', undefined],
  ])('the link in %s is %s', (body, link) => expect(toPlainText(body).link).toBe(link));

  test('escaped text comes back as it was, inside any tag', () =>
    fc.assert(
      fc.property(
        fc.oneof(anyText, markup),
        (text) =>
          text !== withoutTerminalCodes(text) || toPlainText(`<b>${escapeMarkup(text)}</b>`).text === text,
      ),
    ));

  test('no image tag is left, and none is formed by removing another', () =>
    fc.assert(
      fc.property(markup, (body) => !/<\s*img\b/i.test(withoutLocalLinks(body))),
      { numRuns: 3000 },
    ));

  test('an address is found exactly, whatever stands around it', () =>
    fc.assert(
      fc.property(
        fc.array(fc.constantFrom('a', '/b', '_(c)', '?d[]=e', '.f', '%20', 'ü', '&g=h')),
        fc.constantFrom(
          ['', ''],
          ['(', ').'],
          ['"', '"'],
          ['see ', '，好'],
          ['[', ']!'],
          ['<', '>'],
          ['«', '»'],
          ['', '...'],
        ),
        (parts, [before, after]) => {
          const address = `https://example.org/x${parts.join('')}`;
          expect(toPlainText(`${before}${address}${after}`).link).toBe(address);
        },
      ),
    ));

  test('no escape is left of any terminal code, and the text around it stays', () =>
    fc.assert(
      fc.property(madeOf('\x1b', '[', ']', '1;', 'm', '\x07', '\x9b', '\\', '?', 'P'), (codes) =>
        expect(withoutTerminalCodes(`before${codes}\nafter`)).toMatch(/^before[ -~]*\nafter$/),
      ),
    ));

  // A quadratic reading of any of these would not end within the time that a test has.
  test.each([
    '<b>',
    '</b>',
    '<a href="https://a.example">',
    'https://',
    'https://a(',
    '.',
    '&',
    '&#',
    '\x1b[',
    '\x1b]',
    '\x1b ',
    ' ',
    '<a b="',
  ])('a megabyte of %j is read', (piece) => {
    const body = `https://a.example/${piece.repeat((1 << 20) / piece.length)}x`;
    expect(withAddresses(toPlainText(body))).toMatch(/^https:/);
  });

  test('a megabyte of near-tags is read without running out of stack', () => {
    for (const body of ['<'.repeat(1 << 20), `<a${' b=c'.repeat(1 << 18)}`])
      expect(toPlainText(body).text).toHaveLength(body.length);
  });
});

test('a cut fits, is a prefix, and ends between characters as a reader sees them', () =>
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom('a', 'e\u0301', '字', '😀', '👩‍👩‍👧', '🇸🇮'), { maxLength: 30 }),
      fc.integer({ min: 25, max: 90 }),
      (characters, room) => {
        const [text, short] = [characters.join(''), cut(characters.join(''), room)];
        const prefixes = characters
          .map((_, count) => `${characters.slice(0, count).join('')}…`)
          .filter((prefix) => byteLength(prefix) <= room);
        expect(short).toBe(byteLength(text) <= room ? text : prefixes.at(-1));
      },
    ),
  ));

test('printable text has no control characters, and printable JSON keeps its value', () =>
  fc.assert(
    fc.property(fc.oneof(anyText, madeOf('\x1b', '\x9b', '\n', '\\', '\u202e', 'a')), (text) => {
      expect(printable(text)).not.toMatch(/[\p{Cc}\u202e]/u);
      expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
    }),
  ));

describe('globs', () => {
  test('agree with a regular expression', () => {
    const pieces = { a: 'a', b: 'b', '😀': '😀', '*': '.*', '?': '.', '\\*': '\\*', '.': '\\.' };
    fc.assert(
      fc.property(
        fc.array(fc.constantFrom(...Object.keys(pieces)), { maxLength: 5 }),
        fc.string({ unit: fc.constantFrom('a', 'b', '😀', '*', '\n'), maxLength: 5 }),
        (glob, text) => {
          expect(matchesGlob(glob.join(''), text)).toBe(
            new RegExp(`^${glob.map((piece) => pieces[piece]).join('')}$`, 'su').test(text),
          );
        },
      ),
      { numRuns: 3000 },
    );
  });

  test('with many stars end on a megabyte of text', () =>
    expect(matchesGlob('*a*a*a*a*a*a*b', 'a'.repeat(1 << 20))).toBe(false));
});

test('only pictures pass for pictures', () => {
  const files = [
    '\x89PNG\r\n\x1a\n',
    '\xff\xd8\xff\xe0',
    '<?xml version="1.0"?>\n<!-- c -->\n<svg/>',
    '<html><svg/>',
    'key <svg',
    '',
  ];
  expect(files.map((text) => imageType(Buffer.from(text, 'latin1')))).toEqual([
    'png',
    'jpg',
    'svg',
    undefined,
    undefined,
    undefined,
  ]);
});

test('a RecentMap keeps the keys written last, through deletions and clearing', () =>
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom('set', 'set', 'set', 'set', 'delete', 'clear'), fc.nat(7)), {
        size: 'large',
      }),
      (steps) => {
        const map = new RecentMap(3);
        let keys = [];
        for (const [method, key] of steps) {
          map[method](key);
          keys =
            method === 'clear'
              ? []
              : [...keys.filter((other) => other !== key), ...(method === 'set' ? [key] : [])].slice(-3);
        }
        expect([...map.keys()]).toEqual(keys);
      },
    ),
  ));

test('a RecentMap does not grow while one key is written again and again, as by a progress bar', () => {
  setFlagsFromString('--expose-gc');
  const heapMib = () => (runInNewContext('gc')(), process.memoryUsage().heapUsed / 2 ** 20);
  const map = new RecentMap(3);
  const before = heapMib();
  for (let step = 0; step < 500_000; step++) map.set('progress', { step });
  expect([heapMib() - before < 10, map.size]).toEqual([true, 1]);
});
