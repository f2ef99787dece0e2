import { credentials, Metadata, status, type ServiceError } from '@grpc/grpc-js';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import {
  RelayServiceClient,
  type Notification,
  type NotificationResponse,
} from '../peers/generated/notify_relay/v1/relay.js';
import { ID_HEADER } from '../peers/link/messages.js';
import { CLIENT_OPTIONS, grpcTarget } from '../peers/transport/grpc-options.js';
import { defaultSocket, type Environment } from '../system/paths.js';
import { probeSocket } from '../system/sockets.js';
import { DEFAULT_PORT, formatHostPort, parseHostPort, type HostPort } from '../util/address.js';
import { RelayError } from '../util/errors.js';
import { SECOND } from '../util/units.js';

const REACH_MS = 5 * SECOND;
const CALL_MS = 10 * SECOND;

/** Nothing has been sent, so another way can be tried without showing the notification twice. */
export class UnreachableError extends RelayError {}

async function findRelay(env: Environment): Promise<string | HostPort> {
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
    private readonly place: string,
  ) {}

  static async connect(env: Environment): Promise<RelayClient> {
    const target = await findRelay(env);
    const metadata = new Metadata();
    const token = env.NOTIFY_RELAY_TOKEN?.trim();
    if (token && !/^[ -~]+$/.test(token))
      throw new RelayError('invalid', 'NOTIFY_RELAY_TOKEN must be printable ASCII');
    if (token) metadata.set('authorization', `Bearer ${token}`);
    const client = new RelayServiceClient(grpcTarget(target), credentials.createInsecure(), CLIENT_OPTIONS);
    const place = typeof target === 'string' ? target : formatHostPort(target);
    const error = await new Promise<ServiceError | null>((done) =>
      client.health({}, metadata, { deadline: Date.now() + REACH_MS }, done),
    );
    if (error?.code !== status.UNAVAILABLE && error?.code !== status.DEADLINE_EXCEEDED)
      return new RelayClient(client, metadata, place);
    const cause = /\bE[A-Z]{4,}\b/.exec(error.details)?.[0] ?? 'no answer';
    throw new UnreachableError(
      'unavailable',
      `Cannot reach the relay at ${place} (${cause}). Is notify-relayd running?`,
    );
  }

  /** @param onId called early where the relay tells the id of a notification that is waited for */
  notify(request: Notification, onId: (id: number) => void): Promise<NotificationResponse> {
    return new Promise((done, fail) => {
      const options = request.wait ? {} : { deadline: Date.now() + CALL_MS };
      this.client
        .notify(request, this.metadata, options, (error, response) =>
          error ? fail(this.explain(error)) : done(response),
        )
        .on('metadata', (headers: Metadata) => headers.get(ID_HEADER).forEach((id) => onId(Number(id))));
    });
  }

  close(id: number): Promise<unknown> {
    return new Promise((done) =>
      this.client.closeNotification({ id }, this.metadata, { deadline: Date.now() + REACH_MS }, done),
    );
  }

  private explain({ code, details }: ServiceError): RelayError {
    if (code === status.UNAUTHENTICATED)
      return new RelayError('denied', `The relay at ${this.place} refused the token; set NOTIFY_RELAY_TOKEN`);
    return new RelayError(
      'failed',
      code === status.UNAVAILABLE ? `The relay at ${this.place} went away: ${details}` : details,
    );
  }
}
