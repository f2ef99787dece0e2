import fc from 'fast-check';
import { encode, methodCall } from '../../src/bus/message.js';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { NOTIFY_SIGNATURE, toNotifyArguments } from '../../src/core/notification/notification.js';
import { Notification } from '../../src/peers/generated/notify_relay/v1/relay.js';
import { fromWire, toWire } from '../../src/peers/link/wire.js';
import { contentFields } from '../support/arbitraries.js';
import { content } from '../support/fakes.js';

const across = (wire) => fromWire(Notification.decode(Notification.encode(wire).finish()));

test('content crosses the wire with every hint in its type', () =>
  fc.assert(
    fc.property(contentFields, (fields) => {
      expect(across(toWire(content(fields), false))).toEqual(content(fields));
    }),
  ));

test('whatever a peer sends becomes something that can be given to a daemon', () => {
  const text = fc.string({ unit: 'binary-ascii' });
  const typedHints = fc.array(
    fc.record({
      name: text,
      signature: fc.constantFrom('s', 'o', 'h', 'v', 'a{sv}', 'ii', '('),
      json: fc.oneof(fc.json(), text),
    }),
  );
  const pixels = fc.record({
    hint: text,
    width: fc.nat(2),
    height: fc.nat(2),
    channels: fc.nat(4),
    data: fc.uint8Array().map(Buffer.from),
  });
  fc.assert(
    fc.property(fc.record({ summary: text, actions: fc.array(text), typedHints, pixels }), (fields) => {
      const args = toNotifyArguments(across(Notification.create(fields)), 0);
      expect(encode(methodCall(NOTIFICATIONS, 'Notify', NOTIFY_SIGNATURE, args), 1).length).toBeGreaterThan(
        16,
      );
    }),
  );
});

test('hints and pictures give way to the text, so a message never passes 4 MiB', () => {
  const large = { signature: 'ay', value: Buffer.alloc(1 << 20) };
  const wire = toWire(
    content({
      body: 'x'.repeat(1 << 20),
      hints: { a: large, b: large, c: large },
      files: { icon: Buffer.alloc(1 << 20) },
    }),
    false,
  );
  expect([
    wire.body.length,
    wire.typedHints.length,
    Notification.encode(wire).finish().length <= 4 << 20,
  ]).toEqual([1 << 20, 2, true]);
});
