import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { Metadata, status, type ServiceError } from '@grpc/grpc-js';
import type {
  Notification,
  NotificationResponse,
  RelayServiceClient,
} from '../peers/generated/notify_relay/v1/relay.js';
import { ID_HEADER } from '../peers/link/messages.js';
import { clientOn } from '../peers/transport/grpc-client.js';
import { describePlace, reach, type Place } from '../peers/transport/reach.js';
import { defaultSocket, type Environment } from '../system/paths.js';
import { probeSocket } from '../system/sockets.js';
import { DEFAULT_PORT, parseHostPort } from '../util/address.js';
import { RelayError } from '../util/errors.js';
import { SECOND } from '../util/units.js';

const REACH_MS = 5 * SECOND;
const CALL_MS = 10 * SECOND;
/** While an answer is awaited over a network. The Go program takes pings of HTTP/2 for abuse, so Health is called. */
const CHECK_EVERY_MS = 5 * SECOND;
const SILENCE_MS = 20 * SECOND;

/** Nothing has been sent, so another way can be tried without showing the notification twice. */
export class UnreachableError extends RelayError {}

async function findRelay(env: Environment): Promise<Place> {
  if (env.NOTIFY_RELAY_SOCKET) return resolve(env.NOTIFY_RELAY_SOCKET);
  const socket = defaultSocket(env);
  // A file that a dead ssh left behind must not hide a relay that the URL names.
  if (existsSync(socket) && (!env.NOTIFY_RELAY_URL || (await probeSocket(socket)) === undefined))
    return socket;
  const url = env.NOTIFY_RELAY_URL || '127.0.0.1';
  const address = parseHostPort(url.replace(/^(http|grpc|tcp):\/\/|\/$/g, ''), DEFAULT_PORT);
  if (!address?.host) throw new RelayError('invalid', 'NOTIFY_RELAY_URL must be HOST or HOST:PORT');
  return address;
}

/** notify-send-proxy's calls to a relay. */
export class RelayClient {
  private constructor(
    private readonly client: RelayServiceClient,
    private readonly metadata: Metadata,
    private readonly target: Place,
  ) {}

  static async connect(env: Environment): Promise<RelayClient> {
    const target = await findRelay(env);
    const metadata = new Metadata();
    const token = env.NOTIFY_RELAY_TOKEN?.trim();
    if (token && !/^[ -~]+$/.test(token))
      throw new RelayError('invalid', 'NOTIFY_RELAY_TOKEN must be printable ASCII');
    if (token) metadata.set('authorization', `Bearer ${token}`);
    const reached = await reach([target], { timeoutMs: REACH_MS });
    const client = Array.isArray(reached) ? undefined : new RelayClient(clientOn(reached), metadata, target);
    if (client && !(await client.isSilent(REACH_MS))) return client;
    const cause = Array.isArray(reached)
      ? [...new Set(reached.map(({ outcome }) => outcome))].join('; ')
      : 'no answer';
    throw new UnreachableError(
      'unavailable',
      `Cannot reach the relay at ${describePlace(target)}: ${cause}. Is notify-relayd running?`,
    );
  }

  /** @param onId called early where the relay tells the id of a notification that is waited for */
  notify(request: Notification, onId: (id: number) => void): Promise<NotificationResponse> {
    return new Promise((done, fail) => {
      const options = request.wait ? {} : { deadline: Date.now() + CALL_MS };
      const check = (): void =>
        void this.isSilent(SILENCE_MS).then(
          (is) => is && fail(this.gone(`no answer in ${SILENCE_MS / SECOND} s`)),
        );
      const checking = typeof this.target === 'string' ? undefined : setInterval(check, CHECK_EVERY_MS);
      this.client
        .notify(request, this.metadata, options, (error, response) => {
          clearInterval(checking);
          if (error) fail(this.explain(error));
          else done(response);
        })
        .on('metadata', (headers: Metadata) => headers.get(ID_HEADER).forEach((id) => onId(Number(id))));
    });
  }

  close(id: number): Promise<unknown> {
    return new Promise((done) =>
      this.client.closeNotification({ id }, this.metadata, { deadline: Date.now() + REACH_MS }, done),
    );
  }

  private isSilent(forMs: number): Promise<boolean> {
    return new Promise((done) =>
      this.client.health({}, this.metadata, { deadline: Date.now() + forMs }, (error) =>
        done(error?.code === status.UNAVAILABLE || error?.code === status.DEADLINE_EXCEEDED),
      ),
    );
  }

  private gone(why: string): RelayError {
    return new RelayError('failed', `The relay at ${describePlace(this.target)} went away: ${why}`);
  }

  private explain({ code, details }: ServiceError): RelayError {
    const relay = `The relay at ${describePlace(this.target)}`;
    if (code === status.UNAUTHENTICATED)
      return new RelayError('denied', `${relay} refused the token; set NOTIFY_RELAY_TOKEN`);
    return code === status.UNAVAILABLE ? this.gone(details) : new RelayError('failed', details);
  }
}
