import fc from 'fast-check';
import { MessageType, methodCall } from '../../src/bus/message.js';
import { CONTROL, INTROSPECTABLE, NOTIFICATIONS, PEER, PROPERTIES } from '../../src/bus/names.js';
import { busText, typedValues } from './arbitraries.js';
import { rawClient, withUnknownField } from './raw-bus.js';

const HINTS = [
  'urgency',
  'image-data',
  'image-path',
  'value',
  'transient',
  'sender-pid',
  'desktop-entry',
  'x-dunst-stack-tag',
];
export const NOTIFY = 'susssasa{sv}i';

const anyArguments = fc.array(typedValues(2), { maxLength: 3 }).map((values) => ({
  signature: values.map(({ signature }) => signature).join(''),
  body: values.map(({ value }) => value),
}));
const notifyArguments = fc
  .tuple(
    busText,
    fc.nat(3),
    busText,
    busText,
    busText,
    fc.array(busText, { maxLength: 3 }),
    fc.dictionary(fc.constantFrom(...HINTS), typedValues(2)),
    fc.integer(),
  )
  .map((body) => ({ signature: NOTIFY, body }));
const idArguments = fc.tuple(fc.nat(), fc.nat()).map((body) => ({ signature: 'uu', body }));

/** Anything that a bus passes on, to either of the relay's names. */
const oddMessage = fc
  .record({
    type: fc.constantFrom(1, 1, 1, 1, 2, 3, 4),
    flags: fc.constantFrom(0, 0, 1, 2, 4, 0x80),
    to: fc.constantFrom(NOTIFICATIONS, NOTIFICATIONS, CONTROL),
    path: fc.constantFrom(
      undefined,
      undefined,
      undefined,
      '/',
      '/org',
      `/${'a'.repeat(17_000)}`,
      '/b'.repeat(20_000),
    ),
    iface: fc.constantFrom(
      'own',
      'own',
      undefined,
      PROPERTIES,
      INTROSPECTABLE,
      PEER,
      'org.freedesktop.DBus',
      `a.${'b'.repeat(250)}`,
    ),
    member: fc.constantFrom(
      ...[
        'Notify',
        'Notify',
        'CloseNotification',
        'GetCapabilities',
        'Get',
        'GetAll',
        'Set',
        'Introspect',
        'Ping',
        'Explain',
        'Ask',
        'Answer',
        'NameOwnerChanged',
        'NameLost',
        'NotificationClosed',
        'ActionInvoked',
        'constructor',
        '__proto__',
      ],
    ),
    given: fc.oneof(anyArguments, notifyArguments, idArguments),
    replySerial: fc.integer({ min: 1, max: 300 }),
    hasUnknownField: fc.boolean(),
  })
  .map(({ type, flags, to, path = to.path, iface, member, given, replySerial, hasUnknownField }) => {
    const named =
      iface === 'own' || (iface === undefined && type === MessageType.signal) ? to.interface : iface;
    const message = {
      ...methodCall({ ...to, path, interface: named }, member, given.signature, given.body),
      type,
      flags,
    };
    const isAnswer = type === MessageType.reply || type === MessageType.error;
    return {
      message: isAnswer
        ? { ...message, replySerial, errorName: type === MessageType.error ? 'a.B' : undefined }
        : message,
      hasUnknownField,
    };
  });

/** @param types those that this bus passes on unasked */
export async function survivesOddMessages(machine, shows, types = [1, 2, 3, 4]) {
  const client = await rawClient(machine);
  const pid = await machine.owner();
  for (let batch = 0; batch < 12; batch++) {
    for (const { message, hasUnknownField } of fc.sample(oddMessage, { seed: batch, numRuns: 250 }))
      if (types.includes(message.type)) client.send(message, hasUnknownField ? withUnknownField : undefined);
    const notify = methodCall(NOTIFICATIONS, 'Notify', NOTIFY, [
      'test',
      0,
      '',
      `after batch ${batch}`,
      '',
      [],
      {},
      -1,
    ]);
    expect((await client.call(notify, withUnknownField)).type).toBe(MessageType.reply);
    await shows(`after batch ${batch}`);
  }
  expect(await machine.owner()).toBe(pid);
}
