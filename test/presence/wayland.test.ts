import fc from 'fast-check';
import { encodeMessage, MessageReader, readGlobal } from '../../src/presence/wayland/protocol.js';
import { RelayError } from '../../src/util/errors.js';

const word = fc.nat(2 ** 32 - 1);
const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array));

function expectValueOrRefusal(read) {
  let outcome;
  try {
    outcome = read();
  } catch (error) {
    outcome = error;
  }
  expect(outcome instanceof RelayError || !('stack' in outcome)).toBe(true);
}

test('a request has the bytes that libwayland would send', () =>
  expect(encodeMessage(2, 0, [7, 'wl_seat', 1, 3]).toString('hex')).toBe(
    '02000000' + '00002000' + '07000000' + '08000000' + '776c5f7365617400' + '01000000' + '03000000',
  ));

test('globals come back as they were announced, wherever the stream is cut', () =>
  fc.assert(
    fc.property(
      fc.array(fc.record({ name: word, interface: fc.string({ unit: 'grapheme' }), version: word })),
      fc.integer({ min: 1, max: 100 }),
      (globals, size) => {
        const all = Buffer.concat(
          globals.map((one) => encodeMessage(2, 0, [one.name, one.interface, one.version])),
        );
        const [reader, read] = [new MessageReader(), []];
        for (let at = 0; at < all.length; at += size) read.push(...reader.push(all.subarray(at, at + size)));
        expect(read.map(({ body }) => readGlobal(body))).toEqual(globals);
      },
    ),
  ));

test('any bytes give messages or a refusal, and no other error', () =>
  fc.assert(
    fc.property(bytes, (nonsense) => {
      expectValueOrRefusal(() => new MessageReader().push(nonsense));
      expectValueOrRefusal(() => readGlobal(nonsense));
    }),
  ));

test('a length of zero is refused, and not read for ever', () =>
  expect(() => new MessageReader().push(Buffer.alloc(8))).toThrow(RelayError));
