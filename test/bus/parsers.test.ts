import fc from 'fast-check';
import { parseAddress, unixAddress } from '../../src/bus/address.js';
import { CONTROL_INTERFACE } from '../../src/bus/generated/interfaces.js';
import { Handshake } from '../../src/bus/handshake.js';
import { formatIntrospection } from '../../src/bus/introspection.js';
import { parseIntrospection } from '../../src/bus/parse-introspection.js';
import { RelayError } from '../../src/util/errors.js';
import { busText, madeOf, returnsOrRefuses } from '../support/arbitraries.js';

function shake(text, chunkSize) {
  const [handshake, bytes] = [new Handshake(), Buffer.from(text, 'latin1')];
  let answers = '';
  for (let at = 0; at < bytes.length; at += chunkSize) {
    const { answer, rest } = handshake.feed(bytes.subarray(at, at + chunkSize));
    answers += answer;
    if (rest) return { answers, rest: rest.toString() + text.slice(at + chunkSize) };
  }
  return { answers };
}

describe('the handshake', () => {
  test.each([
    ['libdbus', '\0AUTH EXTERNAL 30\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n', /^OK \w{32}\r\nERROR\r\n$/],
    [
      'sd-bus',
      '\0AUTH EXTERNAL\r\nDATA\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n',
      /^DATA\r\nOK \w{32}\r\nERROR\r\n$/,
    ],
    [
      'GDBus',
      '\0AUTH\r\nAUTH EXTERNAL 31303030\r\nBEGIN\r\n',
      /^REJECTED EXTERNAL ANONYMOUS\r\nOK \w{32}\r\n$/,
    ],
  ])('of %s is answered, and descriptors are declined', (_, text, answers) => {
    expect(shake(`${text}message`, 1000)).toEqual({
      answers: expect.stringMatching(answers),
      rest: 'message',
    });
  });

  test('goes the same however it is cut, and never begins without an OK', () =>
    fc.assert(
      fc.property(
        madeOf(
          'AUTH EXTERNAL 30\r\n',
          'AUTH EXTERNAL\r\n',
          'DATA\r\n',
          'CANCEL\r\n',
          'BEGIN\r\n',
          'AUTH ',
          'x',
          '\r',
          '\n',
          '\0',
        ),
        fc.integer({ min: 1, max: 9 }),
        (lines, chunkSize) => {
          const [whole, cut] = [1000, chunkSize].map((size) =>
            returnsOrRefuses(() => shake(`\0${lines}`, size), RelayError),
          );
          expect(cut).toEqual(whole);
          if (whole?.rest !== undefined) expect(whole.answers).toMatch(/OK \w+\r\n(ERROR\r\n)*$/);
        },
      ),
    ));

  test.each(['x'.repeat(5000), 'AUTH\r\n'.repeat(1000)])('is cut off at 4096 bytes', (text) =>
    expect(() => shake(`\0${text}`, 100)).toThrow(/4096/),
  );
});

describe('bus addresses', () => {
  test('give back any path, in order', () =>
    fc.assert(
      fc.property(
        fc.array(
          fc.oneof(busText, madeOf(...';,=%: ')).map((name) => `/${name}`),
          { minLength: 1 },
        ),
        (paths) => {
          expect(parseAddress(paths.map((path) => `${unixAddress(path)},guid=00`).join(';'))).toEqual(
            paths.map((path) => ({ path })),
          );
        },
      ),
    ));

  test('leave out what cannot be used', () => {
    expect(
      parseAddress(
        'autolaunch:;unix:tmpdir=/tmp;junk;tcp:host=h,port=x;tcp:host=h,port=7;unix:abstract=a%zz',
      ),
    ).toEqual([{ host: 'h', port: 7 }, { path: '\0a%zz' }]);
  });
});

test('any part of an introspection comes back from its XML', () => {
  const { methods, signals, properties } = CONTROL_INTERFACE;
  const interfaces = fc.record({
    name: fc.constantFrom('a.B', 'c.D'),
    methods: fc.subarray(methods),
    signals: fc.subarray(signals),
    properties: fc.subarray(properties),
  });
  fc.assert(
    fc.property(
      fc.record({
        interfaces: fc.array(interfaces, { maxLength: 2 }),
        children: fc.subarray(['org', '007']),
      }),
      (node) => {
        expect(parseIntrospection(formatIntrospection(node))).toEqual(node);
      },
    ),
    { numRuns: 50 },
  );
});
