// A notification daemon that draws nothing. It notes how long each notification took to arrive, from the
// monotonic time that the sender put at the end of the summary.
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { Bus } from '../../src/bus/connection.js';
import { signalFrom } from '../../src/bus/message.js';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import {
  NotificationResponse,
  RelayServiceService,
} from '../../src/peers/generated/notify_relay/v1/relay.js';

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

// The least that any relay in Node could do for a call: take it through grpc-js, and make one call on the bus.
const socket = process.argv.find((word) => word.startsWith('unix:'));
if (!socket) await bus.requestName(NOTIFICATIONS.destination);
else {
  const server = new Server();
  const notify = ({ request: { summary, body } }, done) =>
    bus
      .call(NOTIFICATIONS, 'Notify', 'susssasa{sv}i', ['', 0, '', summary, body, [], {}, -1])
      .then(([id]) => done(null, NotificationResponse.create({ id })));
  server.addService(RelayServiceService, { notify });
  server.bindAsync(socket, ServerCredentials.createInsecure(), () => console.log('listening'));
}
