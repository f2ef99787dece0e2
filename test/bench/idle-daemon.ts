// A notification daemon that draws nothing. It notes how long each notification took to arrive, from the
// monotonic time that the sender put at the end of the summary.
import { Bus } from '../../src/bus/connection.js';
import { signalFrom } from '../../src/bus/message.js';
import { NOTIFICATIONS } from '../../src/bus/names.js';

const bus = await Bus.open(process.env.DBUS_SESSION_BUS_ADDRESS);
const expires = process.argv.includes('--expire');
let lastId = 0;
const delaysMs = [];

const METHODS = {
  Notify([, replacesId, , summary]) {
    delaysMs.push(Number(process.hrtime.bigint() - BigInt(summary.split(' ').at(-1))) / 1e6);
    return ['u', replacesId || ++lastId];
  },
  GetCapabilities: () => ['as', ['actions', 'body', 'body-markup']],
  GetServerInformation: () => ['ssss', 'idle', 'bench', '1', '1.2'],
  Count: () => ['u', delaysMs.length],
  TakeDelays: () => ['ad', delaysMs.splice(0).slice(0, 50_000)],
};

bus.onCall = (call) => {
  const [signature, ...body] = METHODS[call.member]?.(call.body) ?? [''];
  bus.reply(call, { signature, body });
  if (call.member === 'Notify' && expires)
    bus.send(signalFrom(NOTIFICATIONS, 'NotificationClosed', 'uu', [body[0], 1]));
};
bus.lost.add(() => process.exit());
await bus.requestName(NOTIFICATIONS.destination);
