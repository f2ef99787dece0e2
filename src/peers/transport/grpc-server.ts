import {
  Metadata,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  status,
  type sendUnaryData,
  type ServerInterceptor,
  type ServerUnaryCall,
} from '@grpc/grpc-js';
import type { Duplex } from 'node:stream';
import type { Profile } from '../../channels/desktop/presenting/daemon-profile.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Outcome } from '../../core/delivery/events.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import { bearsToken } from '../../system/bearer.js';
import { within } from '../../system/clock.js';
import type { Cancel } from '../../util/clock.js';
import { SECOND } from '../../util/units.js';
import {
  NotificationResponse,
  RelayServiceService,
  type Notification,
  type RelayServiceServer,
} from '../generated/notify_relay/v1/relay.js';
import type { Provenance } from '../link/link.js';
import { ID_HEADER } from '../link/messages.js';
import type { Peers } from '../link/peers.js';
import { fromWire } from '../link/wire.js';
import { acceptStream } from './accept-stream.js';
import { MESSAGE_LIMITS, toStatus } from './grpc-options.js';

export interface ServiceOptions {
  readonly dispatcher: Dispatcher;
  readonly peers: Peers;
  profile(): Promise<Profile>;
}

/** Who is on the other end of every connection that a server is given. */
export type Access =
  | { readonly by: 'socket' }
  | { readonly by: 'token'; readonly token: string }
  /** May link, and nothing else. */
  | { readonly by: 'certificate'; readonly provenance: Provenance };

/** Refuses a call on its headers, before any message of it is read. */
function requireToken(token: string): ServerInterceptor {
  return ({ path }, call) =>
    new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata: (metadata, proceed) => {
            if (
              path === RelayServiceService.health.path ||
              bearsToken(metadata.get('authorization')[0], token)
            )
              proceed(metadata);
            else call.sendStatus({ code: status.UNAUTHENTICATED, details: 'The token is missing or wrong' });
          },
        }),
    });
}

/** RelayService, for connections that something else has accepted. */
export class GrpcServer {
  private readonly server: Server;
  private readonly injector: ReturnType<Server['createConnectionInjector']>;
  private readonly waiters = new Map<number, Set<(outcome: Outcome) => void>>();
  private unsubscribe: Cancel | undefined;

  constructor(
    private readonly access: Access,
    private readonly options: ServiceOptions,
  ) {
    this.server = new Server({
      ...MESSAGE_LIMITS,
      // Finds half-open connections of older clients, which send no pings, and of callers that wait.
      'grpc.keepalive_time_ms': 10 * SECOND,
      'grpc.keepalive_timeout_ms': 15 * SECOND,
      'grpc.max_concurrent_streams': 1000,
      interceptors: access.by === 'token' ? [requireToken(access.token)] : [],
    });
    this.injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());
  }

  start(): void {
    const { access, options } = this;
    const provenance: Provenance =
      access.by === 'certificate' ? access.provenance : { kind: 'client', dialled: false };
    const linking: Pick<RelayServiceServer, 'connect' | 'health'> = {
      connect: (call) => acceptStream(call, provenance, options.peers),
      health: (_, done) => done(null, { status: 'ok' }),
    };
    const all: RelayServiceServer = {
      ...linking,
      notify: (call, done) => this.notify(call, done),
      closeNotification: ({ request }, done) => done(null, { success: options.dispatcher.close(request.id) }),
      getCapabilities: (_, done) =>
        void options.profile().then(({ capabilities }) => done(null, { capabilities: [...capabilities] })),
      getServerInfo: (_, done) =>
        void options
          .profile()
          .then(({ information: [name = '', vendor = '', version = '', spec = ''] }) =>
            done(null, { name, vendor, version, spec }),
          ),
    };
    this.server.addService(RelayServiceService, access.by === 'certificate' ? linking : all);
    this.unsubscribe = options.dispatcher.outcomes.add(({ id }, outcome) =>
      this.waiters.get(id)?.forEach((waiter) => waiter(outcome)),
    );
  }

  serve(connection: Duplex): void {
    this.injector.injectConnection(connection);
  }

  /** @param graceMs how long last replies have to get out */
  async stop(graceMs: number): Promise<void> {
    this.unsubscribe?.();
    if (graceMs > 0) await within(graceMs, new Promise((resolve) => this.server.tryShutdown(resolve)));
    this.server.forceShutdown();
  }

  private notify(
    call: ServerUnaryCall<Notification, NotificationResponse>,
    done: sendUnaryData<NotificationResponse>,
  ): void {
    const { request } = call;
    const reply = (fields: Partial<NotificationResponse>): void =>
      done(null, NotificationResponse.create(fields));
    try {
      // A path from the socket may be shown on this desktop, as with the Go program. The relay never reads it.
      const given = fromWire(request);
      const content = this.access.by === 'socket' ? given : withoutLocalPaths(given);
      this.options.dispatcher.submit(
        { content, replacesId: request.replacesId, source: { kind: 'grpc' } },
        (id, delayMs) => {
          if (!request.wait) return void (delayMs > 0 ? setTimeout(reply, delayMs, { id }) : reply({ id }));
          const headers = new Metadata();
          headers.set(ID_HEADER, String(id));
          call.sendMetadata(headers);
          const stopWaiting = this.wait(id, (fields) => reply({ id, ...fields }));
          call.on('cancelled', stopWaiting);
        },
      );
    } catch (error) {
      done(toStatus(error));
    }
  }

  private wait(id: number, reply: (fields: Partial<NotificationResponse>) => void): Cancel {
    const waiters = this.waiters.get(id) ?? new Set();
    const cancel = (): void => {
      if (waiters.delete(waiter) && waiters.size === 0) this.waiters.delete(id);
    };
    const waiter = (outcome: Outcome): void => {
      if (outcome.type === 'taken' || outcome.type === 'refused') return;
      cancel();
      if (outcome.type === 'closed') reply({ event: 'closed', reason: outcome.reason });
      else if (outcome.type === 'action') reply({ event: 'action_invoked', actionKey: outcome.key });
      else reply({ event: 'action_invoked', actionKey: 'inline-reply', replyText: outcome.text });
    };
    this.waiters.set(id, waiters.add(waiter));
    return cancel;
  }
}
