import { Metadata, status, type ServiceError } from '@grpc/grpc-js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import { systemClock } from '../../system/clock.js';
import { messageOf, RelayError } from '../../util/errors.js';
import { oneLine } from '../../util/text.js';
import { SECOND } from '../../util/units.js';
import {
  NotificationResponse,
  type ClientMessage,
  type ForwardedNotification,
  type ServerMessage,
} from '../generated/notify_relay/v1/relay.js';
import { LegacyPeer } from '../link/legacy-peer.js';
import { Link, type Provenance } from '../link/link.js';
import type { Peers } from '../link/peers.js';
import { fromWire } from '../link/wire.js';
import { clientOn } from './grpc-client.js';
import { MAX_UNSENT } from './grpc-options.js';
import type { Reached } from './reach.js';
import { takeTurns } from './take-turns.js';

const CONNECT_MS = 8 * SECOND;
/** A server that is healthy and says no hello in this time is the Go program. */
const HELLO_MS = 1.5 * SECOND;
/** The Go program answers no pings, but it does answer Health, and it forgets a client that stays silent. */
const LEGACY_CHECK_MS = 10 * SECOND;

export interface DialOptions {
  readonly token?: string;
  readonly provenance: Provenance;
  readonly peers: Peers;
  readonly dispatcher: Dispatcher;
  readonly signal: AbortSignal;
  onLinked(): void;
}

export const CUT = 'it closed the connection';

export interface Ending {
  readonly why: string;
  readonly refusedToken: boolean;
}

/** The client's end of `Connect`. Resolves when the link has ended, or could not be made. */
export function dial(reached: Reached, options: DialOptions): Promise<Ending> {
  const [{ socket }, { provenance, peers, signal }] = [reached, options];
  const isPaired = provenance.kind === 'paired';
  const client = clientOn(reached);
  const metadata = new Metadata();
  if (options.token) metadata.set('authorization', `Bearer ${options.token}`);
  const stream = client.connect(metadata);

  return new Promise((resolve) => {
    let link: Link | undefined;
    let legacy: { peer: LegacyPeer; leave: () => void } | undefined;
    let timer: NodeJS.Timeout | undefined;
    let open = true;

    const finish = (why: string, refusedToken = false): void => {
      if (!open) return;
      open = false;
      clearTimeout(timer);
      signal.removeEventListener('abort', onAbort);
      stream.end();
      // Last messages get a moment to leave; then even a half-open connection is closed.
      setTimeout(() => (stream.cancel(), client.close(), socket.destroy()), 200).unref();
      link?.close(why);
      legacy?.leave();
      resolve({ why, refusedToken });
    };
    const onAbort = (): void => finish('it is no longer wanted');
    const fail = (error: ServiceError): void =>
      finish(describe(error), error.code === status.UNAUTHENTICATED);
    const write = (message: ClientMessage['message']): void => {
      if (stream.writableLength > MAX_UNSENT) finish('it does not read its messages');
      if (open) stream.write({ message });
    };
    const greet = (): void => {
      const hello = peers.hello(provenance.kind === 'inbound');
      const timestamp = Math.floor(Date.now() / SECOND);
      write({
        $case: 'lockState',
        value: { hostname: hello.name, isLocked: !hello.attendance?.unlocked, timestamp, hello },
      });
    };
    const checkHealth = (then: () => void): void => {
      client.health({}, new Metadata(), { deadline: Date.now() + CONNECT_MS }, (error) => {
        if (error) fail(error);
        else if (open && !link) then();
      });
    };
    const asLegacy = (): LegacyPeer => {
      if (legacy) return legacy.peer;
      if (isPaired) throw new RelayError('invalid', 'it did not say hello');
      const peer = new LegacyPeer(provenance.name ?? '', provenance.kind, {
        close: () => finish('the link was closed'),
      });
      const [leave, unwatch] = [peers.joinLegacy(peer), peers.changed.add(greet)];
      legacy = { peer, leave: () => (unwatch(), leave()) };
      clearTimeout(timer);
      timer = setInterval(() => checkHealth(greet), LEGACY_CHECK_MS);
      options.onLinked();
      return peer;
    };
    const receive = ({ message }: ServerMessage): void => {
      const body = message?.$case === 'peer' ? message.value.body : undefined;
      if (link) return link.receive(body);
      if (message?.$case === 'notification') {
        write({ $case: 'response', value: takeForwarded(message.value, asLegacy(), options.dispatcher) });
      } else if (body?.$case === 'hello') {
        // A relay that was merely slow to answer has been taken for the Go program.
        clearTimeout(timer);
        legacy?.leave();
        legacy = undefined;
        peers.vet(body.value, provenance);
        link = new Link(
          provenance,
          {
            send: (sent) => write({ $case: 'peer', value: { body: sent } }),
            close: () => finish('the link was closed'),
            bytesMoved: () => socket.bytesRead + socket.bytesWritten,
          },
          systemClock,
        );
        options.onLinked();
        peers.join(link, body.value);
      }
    };
    const guarded = (step: () => unknown): void => {
      try {
        if (open) step();
      } catch (error) {
        finish(messageOf(error));
      }
    };

    takeTurns(stream, (message: ServerMessage) => guarded(() => receive(message)));
    stream.on('error', fail).on('end', () => setImmediate(finish, 'the other side ended the stream'));
    signal.addEventListener('abort', onAbort);
    greet();
    checkHealth(() => (timer ??= setTimeout(() => guarded(asLegacy), isPaired ? CONNECT_MS : HELLO_MS)));
    if (signal.aborted) onAbort();
  });
}

/** The Go program has no other route to try, so this counts as a call of `Notify`: it is kept until delivered. */
function takeForwarded(
  { notification }: ForwardedNotification,
  from: LegacyPeer,
  dispatcher: Dispatcher,
): NotificationResponse {
  const response = NotificationResponse.create();
  if (!notification) return response;
  const source = {
    kind: 'grpc',
    origin: from.peerName,
    via: { key: from.key, name: from.peerName },
  } as const;
  dispatcher.submit({ content: withoutLocalPaths(fromWire(notification)), source }, (id) =>
    Object.assign(response, { id, event: 'ack' }),
  );
  return response;
}

function describe({ code, details }: ServiceError): string {
  if (code === status.UNAUTHENTICATED) return 'the token was refused';
  if (code === status.DEADLINE_EXCEEDED) return 'it does not answer';
  const isCut = /No connection established|Connection dropped|RST_STREAM|Call cancelled|ECONNRESET/.test(
    details,
  );
  return isCut ? CUT : oneLine(details).slice(0, 160);
}
