import fc from 'fast-check';
import { FrameReader, readMessage } from '../../src/bus/frame.js';
import { decodeBody, encode, methodCall } from '../../src/bus/message.js';
import { BUS } from '../../src/bus/names.js';
import { RelayError } from '../../src/util/errors.js';
import { dictionary } from '../../src/util/typed.js';
import { returnsOrRefuses, typedValues } from '../support/arbitraries.js';

const bytesOf = (signature, value, serial = 1) => encode(methodCall(BUS, 'M', signature, [value]), serial);

function framesOf(bytes, chunkSize = bytes.length, limit?) {
  const reader = new FrameReader(limit);
  const frames = [];
  for (let at = 0; at < bytes.length; at += chunkSize) {
    reader.push(bytes.subarray(at, at + chunkSize));
    for (let frame; (frame = reader.next());) frames.push(frame);
  }
  return frames;
}

const roundTrip = (signature, value) => readMessage(framesOf(bytesOf(signature, value))[0]).body[0];
const body = (signature, hex, endianness = 'l') =>
  decodeBody(signature, Buffer.from(hex.replaceAll(' ', ''), 'hex'), endianness.charCodeAt(0), 100);

describe('the patch to dbus-next', () => {
  test('writes a byte array whole, never one byte at a time', () => {
    const bytes = Buffer.alloc(64 << 20, 1);
    expect(roundTrip('ay', bytes).equals(bytes)).toBe(true);
  });

  test('reads a descriptor without throwing, and never sends one', () => {
    expect(body('h', '00000000')).toEqual([-1]);
    expect(() => bytesOf('h', -1)).toThrow(/cannot pass file descriptors/);
  });

  test.each([
    ['d', NaN],
    ['d', -Infinity],
    ['x', -(2n ** 63n)],
  ])('sends %s %s', (signature, value) => expect(roundTrip(signature, value)).toBe(value));

  test('keeps the key __proto__', () => {
    expect(Object.entries(roundTrip('a{ss}', dictionary([['__proto__', 'x']])))).toEqual([
      ['__proto__', 'x'],
    ]);
  });

  test('reads big-endian 64-bit numbers', () => {
    expect(body('xt', 'ffffffff fffffffe 00000001 00000002', 'B')).toEqual([-2n, 2n ** 32n + 2n]);
  });

  test.each([
    ['u', '4000000000'],
    ['d', '1.5'],
    ['t', '18446744073709551615'],
  ])('sends a dictionary with keys of type %s', (type, key) => {
    expect(Object.keys(roundTrip(`a{${type}b}`, { [key]: true }))).toEqual([key]);
  });

  test('refuses an array that claims to be longer than its message', () => {
    expect(() => body('ag', 'ffffff7f')).toThrow(/past the end/);
  });

  test('copies a small byte array, so that it does not keep a whole read alive', () => {
    const [frame] = framesOf(bytesOf('ay', Buffer.from([1])));
    const [value] = readMessage(frame).body;
    frame.bytes.fill(0);
    expect([...value]).toEqual([1]);
  });
});

describe('frames', () => {
  test('values of every type come back, wherever the stream is cut', () =>
    fc.assert(
      fc.property(
        fc.array(typedValues(), { minLength: 1, maxLength: 3 }),
        fc.integer({ min: 1, max: 300 }),
        (values, chunkSize) => {
          const stream = Buffer.concat(
            values.map(({ signature, value }, index) => bytesOf(signature, value, index + 1)),
          );
          expect(framesOf(stream, chunkSize).map((frame) => readMessage(frame))).toMatchObject(
            values.map(({ signature, value }, index) => ({
              serial: index + 1,
              member: 'M',
              destination: BUS.destination,
              signature,
              body: [value],
            })),
          );
        },
      ),
    ));

  test('a message past the limit is skipped, keeping its header and the next message', () =>
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 3000 }), (chunkSize) => {
        const frames = framesOf(
          Buffer.concat([bytesOf('s', 'x'.repeat(2000), 1), bytesOf('s', 'next', 2)]),
          chunkSize,
          1000,
        );
        expect([frames[0].header.serial, frames[0].bytes.length, readMessage(frames[1]).body]).toEqual([
          1,
          0,
          ['next'],
        ]);
      }),
    ));

  test('a damaged header is read or refused, and nothing else happens', () => {
    const valid = bytesOf('a{sv}', { key: { signature: 'as', value: ['x'] } });
    fc.assert(
      fc.property(
        fc.array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 }),
        (changes) => {
          const bytes = Buffer.from(valid);
          for (const [at, value] of changes) bytes[at] = value;
          for (const frame of returnsOrRefuses(() => framesOf(bytes), RelayError) ?? [])
            expect(frame.bytes.length).toBeLessThanOrEqual(bytes.length);
        },
      ),
      { numRuns: 5000 },
    );
  });

  test('a header that gives a field twice is refused, since a bus might read the other one', () => {
    const bytes = bytesOf('s', 'x');
    bytes[bytes.indexOf(Buffer.from([2, 1, 0x73, 0]))] = 6;
    expect(() => framesOf(bytes)).toThrow(/destination field/);
  });
});
