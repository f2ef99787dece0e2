import type { ServerDuplexStream } from '@grpc/grpc-js';
import { systemClock } from '../../system/clock.js';
import { RelayError } from '../../util/errors.js';
import { SECOND } from '../../util/units.js';
import type { ClientMessage, LockStateUpdate, ServerMessage } from '../generated/notify_relay/v1/relay.js';
import { LegacyPeer } from '../link/legacy-peer.js';
import { Link, type Provenance } from '../link/link.js';
import type { Peers } from '../link/peers.js';
import { MAX_UNSENT, toStatus } from './grpc-options.js';
import { takeTurns } from './take-turns.js';

const FIRST_MESSAGE_MS = 10 * SECOND;

type Incoming = NonNullable<ClientMessage['message']>;

interface Conversation {
  receive(message: Incoming): void;
  ended(): void;
}

/** The server's end of `Connect`. Its first message tells which protocol the client speaks. */
export function acceptStream(
  call: ServerDuplexStream<ClientMessage, ServerMessage>,
  provenance: Provenance,
  peers: Peers,
  bytesMoved: () => number,
): void {
  let conversation: Conversation | undefined;
  let open = true;
  const finish = (error?: unknown): void => {
    if (!open) return;
    open = false;
    clearTimeout(silent);
    if (error) call.emit('error', toStatus(error));
    else call.end();
    conversation?.ended();
  };
  const silent = setTimeout(
    () => finish(new RelayError('invalid', 'The stream must begin with lock_state')),
    FIRST_MESSAGE_MS,
  );
  const write = (message: ServerMessage['message']): void => {
    if (call.writableLength > MAX_UNSENT)
      finish(new RelayError('limit', 'The client does not read its messages'));
    if (open) call.write({ message });
  };

  const begin = ({ hello, hostname, isLocked }: LockStateUpdate): Conversation => {
    if (hello) {
      peers.vet(hello, provenance);
      write({
        $case: 'peer',
        value: { body: { $case: 'hello', value: peers.hello(false, hello.machineId) } },
      });
      const link = new Link(
        provenance,
        {
          send: (body) => write({ $case: 'peer', value: { body } }),
          close: () => finish(),
          bytesMoved,
        },
        systemClock,
      );
      peers.join(link, hello);
      return {
        receive: (message) => message.$case === 'peer' && link.receive(message.value.body),
        ended: () => link.close('the stream ended'),
      };
    }
    if (hostname === '' || provenance.kind === 'paired')
      throw new RelayError('invalid', 'lock_state must name the host');
    const peer = new LegacyPeer(peers.names.unverified(hostname), 'client', {
      forward: (origin, notification) =>
        write({ $case: 'notification', value: { sourceHostname: origin ?? peers.local.name, notification } }),
      close: () => finish(),
    });
    peer.unlocked = !isLocked;
    return {
      receive: (message) => {
        if (message.$case === 'ping') write({ $case: 'pong', value: message.value });
        if (message.$case !== 'lockState') return;
        peer.unlocked = !message.value.isLocked;
        peers.update();
      },
      ended: peers.joinLegacy(peer),
    };
  };

  takeTurns(call, ({ message }: ClientMessage) => {
    try {
      if (!open) return;
      if (conversation) return message && conversation.receive(message);
      if (message?.$case !== 'lockState')
        throw new RelayError('invalid', 'The stream must begin with lock_state');
      clearTimeout(silent);
      conversation = begin(message.value);
    } catch (error) {
      finish(error);
    }
  });
  for (const event of ['end', 'cancelled', 'close', 'error']) call.on(event, () => finish());
}
