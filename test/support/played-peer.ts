import { credentials, Metadata } from '@grpc/grpc-js';
import {
  ClientMessage,
  Notification,
  RelayServiceClient,
} from '../../src/peers/generated/notify_relay/v1/relay.js';
import { onCleanup } from './cleanup.js';
import { waitFor } from './wait.js';

export const TOKEN = 'sesame';

/** A caller of the gRPC port that does whatever the test says. */
export function caller(port, token = TOKEN) {
  const options = { 'grpc.enable_http_proxy': 0, 'grpc.use_local_subchannel_pool': 1 };
  const client = new RelayServiceClient(`127.0.0.1:${port}`, credentials.createInsecure(), options);
  onCleanup(() => client.close());
  const metadata = new Metadata();
  metadata.set('authorization', token);
  const call = (method, request) =>
    new Promise((resolve, reject) =>
      client[method](request, metadata, (error, reply) => (error ? reject(error) : resolve(reply))),
    );
  return { client, metadata, call, notify: (fields) => call('notify', Notification.fromPartial(fields)) };
}

/** The other end of a link, played by the test. */
export class PlayedPeer {
  received = [];
  sequence = 0;
  offers = 0;
  stream;
  /** The error that ended the stream. */
  error;

  constructor(public id) {}

  static async link(port, name, { id = name, unlocked = false, client = caller(port) } = {}) {
    const peer = new PlayedPeer(id);
    const attendance = { unlocked, here: unlocked, machineIds: [id] };
    const hello = { name, machineId: id, runId: `${id}0`, attendance, follows: true };
    peer.stream = client.client.connect(client.metadata).on('error', (error) => (peer.error = error));
    onCleanup(() => peer.stream.cancel());
    peer.stream.on(
      'data',
      ({
        message: {
          value: { body },
        },
      }) => {
        peer.received.push(body);
        if (body.$case === 'ping') peer.send('pong', body.value);
      },
    );
    peer.stream.write(
      ClientMessage.fromPartial({ message: { $case: 'lockState', value: { hostname: name, hello } } }),
    );
    await waitFor(() => peer.received.length > 0 || peer.error);
    return peer;
  }

  send($case, value) {
    this.stream.write(
      ClientMessage.fromPartial({ message: { $case: 'peer', value: { body: { $case, value } } } }),
    );
  }

  all($case) {
    return this.received.filter((body) => body.$case === $case).map(({ value }) => value);
  }

  /** @returns its uid */
  post(notification, { uid = `${this.id}0-${++this.offers}`, ...rest } = {}) {
    this.send('offer', {
      uid,
      revision: 1,
      machineIds: [this.id],
      notification: { expireTimeout: -1, ...notification },
      ...rest,
    });
    return uid;
  }

  /** @returns its receipt */
  offer(notification, rest?) {
    const before = this.all('receipt').length;
    const uid = this.post(notification, rest);
    return waitFor(() =>
      this.all('receipt')
        .slice(before)
        .find((receipt) => receipt.uid === uid),
    );
  }

  /** Resolves once the relay has dealt with it. */
  async tell($case, value) {
    const timestamp = ++this.sequence;
    this.send($case, { ...value, sequence: timestamp });
    this.send('ping', { timestamp });
    await waitFor(() => this.error ?? this.all('pong').some((pong) => pong.timestamp === timestamp), 60_000);
  }
}
