import { authenticate } from '../../src/bus/authenticate.js';
import { FrameReader, readMessage } from '../../src/bus/frame.js';
import { encode, methodCall } from '../../src/bus/message.js';
import { BUS } from '../../src/bus/names.js';
import { onCleanup } from './cleanup.js';
import { waitFor } from './wait.js';

/** A client that sends whatever bytes it is given. */
export async function rawClient(machine) {
  const socket = await authenticate({ path: machine.path('run/bus') }, false);
  onCleanup(() => socket.destroy());
  const [frames, replies] = [new FrameReader(), new Map()];
  socket.resume().on('data', (chunk) => {
    frames.push(chunk);
    for (let frame; (frame = frames.next());) replies.set(frame.header.replySerial, frame);
  });
  let serial = 0;
  const send = (message, alter = (bytes) => bytes) => (
    socket.write(alter(encode(message, ++serial))),
    serial
  );
  const call = async (message, alter?) => {
    const sent = send(message, alter);
    return readMessage(await waitFor(() => replies.get(sent)));
  };
  await call(methodCall(BUS, 'Hello'));
  return { socket, send, call };
}

/** Adds a field that no version of the specification has, holding a struct. */
export function withUnknownField(bytes) {
  const end = 16 + Math.ceil(bytes.readUInt32LE(12) / 8) * 8;
  const field = Buffer.from([200, 4, ...Buffer.from('(yu)'), 0, 0, 1, 0, 0, 0, 7, 0, 0, 0]);
  const altered = Buffer.concat([bytes.subarray(0, end), field, bytes.subarray(end)]);
  altered.writeUInt32LE(end - 16 + field.length, 12);
  return altered;
}
