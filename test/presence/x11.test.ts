import fc from 'fast-check';
import { findCookie } from '../../src/presence/x11/authority.js';
import { findCounter, firstRoot, PacketReader } from '../../src/presence/x11/protocol.js';
import { RelayError } from '../../src/util/errors.js';
import { authorityEntry } from '../support/display.js';

const bytes = (constraints?) => fc.uint8Array(constraints).map((array) => Buffer.from(array));

describe('the authority file', () => {
  test.each([
    [
      "this host's entry for the display",
      [
        [256, 'other', '0'],
        [256, 'host', '1'],
        [256, 'host', '0'],
      ],
      2,
    ],
    [
      'an entry for any host and display',
      [
        [0, 'host', '0'],
        [65535, '', ''],
      ],
      1,
    ],
    ['the entry of a host that has been renamed', [[256, 'old name', '0']], 0],
    ['nothing for another display', [[256, 'host', '10']], undefined],
  ])('gives %s', (_, entries, expected) => {
    const file = Buffer.concat(entries.map((entry, index) => authorityEntry(...entry, Buffer.of(index))));
    expect(findCookie(file, 'host', '0')?.data[0]).toBe(expected);
  });

  test('gives its cookie whatever follows it, and nothing if it is cut short', () =>
    fc.assert(
      fc.property(bytes({ minLength: 1 }), bytes(), fc.nat(), (cookie, rest, cut) => {
        const entry = authorityEntry(256, 'host', '0', cookie);
        expect(findCookie(Buffer.concat([entry, rest]), 'host', '0').data).toEqual(cookie);
        expect(findCookie(entry.subarray(0, cut % entry.length), 'host', '0')).toBeUndefined();
      }),
    ));
});

describe("a server's bytes", () => {
  const packet = fc.tuple(fc.constantFrom(0, 1, 35, 84), fc.nat(20)).map(([type, words]) => {
    const whole = Buffer.alloc(32 + (type === 1 || type === 35 ? 4 * words : 0), words);
    whole.writeUInt8(type, 0);
    whole.writeUInt32LE(words, 4);
    return whole;
  });

  test('give the same packets wherever they are cut', () =>
    fc.assert(
      fc.property(fc.nat(30), fc.array(packet), fc.integer({ min: 1, max: 100 }), (words, packets, size) => {
        const setup = Buffer.alloc(8 + 4 * words, 1);
        setup.writeUInt16LE(words, 6);
        const [reader, all, read] = [new PacketReader(), Buffer.concat([setup, ...packets]), []];
        for (let at = 0; at < all.length; at += size) read.push(...reader.push(all.subarray(at, at + size)));
        expect(read).toEqual([setup, ...packets]);
      }),
    ));

  test('are refused where they announce a reply of gigabytes', () => {
    const reader = new PacketReader();
    reader.push(Buffer.alloc(8));
    expect(() => reader.push(Buffer.of(1, 0, 0, 0, 255, 255, 255, 255))).toThrow(RelayError);
  });

  test('name the first root window, behind any vendor and pixmap formats', () =>
    fc.assert(
      fc.property(fc.nat(300), fc.nat(255), fc.nat(), (vendorBytes, formats, root) => {
        const screenAt = 40 + Math.ceil(vendorBytes / 4) * 4 + 8 * formats;
        const setup = Buffer.alloc(screenAt + 40, 0xff);
        setup.writeUInt16LE(vendorBytes, 24);
        setup.writeUInt8(formats, 29);
        setup.writeUInt32LE(root, screenAt);
        expect(firstRoot(setup)).toBe(root);
      }),
    ));

  test('name the idle counter among any others, and none in nonsense', () =>
    fc.assert(
      fc.property(fc.array(fc.string()), fc.nat(), bytes({ size: 'large' }), (others, place, nonsense) => {
        const index = place % (others.length + 1);
        const counters = others.toSpliced(index, 0, 'IDLETIME').map((name, id) => {
          const counter = Buffer.alloc((14 + name.length + 3) & ~3);
          counter.writeUInt32LE(id, 0);
          counter.writeUInt16LE(counter.write(name, 14), 12);
          return counter;
        });
        expect(findCounter(Buffer.concat([Buffer.alloc(32), ...counters]), 'IDLETIME')).toBe(index);
        expect(findCounter(nonsense, 'IDLETIME')).toBeUndefined();
      }),
    ));
});
