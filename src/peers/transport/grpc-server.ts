import type { Duplex } from 'node:stream';
import { Metadata, Server, ServerCredentials, type sendUnaryData, type ServerUnaryCall } from '@grpc/grpc-js';
import type { Profile } from '../../channels/desktop/presenting/daemon-profile.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Outcome } from '../../core/delivery/events.js';
import { LIMITS } from '../../core/notification/limits.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import { FIRST_ID } from '../../store/ids.js';
import { within } from '../../system/clock.js';
import type { Cancel } from '../../util/clock.js';
import { RecentMap } from '../../util/recent-map.js';
import { MINUTE, SECOND } from '../../util/units.js';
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
import { addressOf, gate } from './gate.js';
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

export interface Connections {
  /** A call from there has borne the token. */
  onProved(endpoint: string): void;
  bytesMoved(): number;
}

/** RelayService, for connections that something else has accepted. */
export class GrpcServer {
  private readonly server: Server;
  private readonly injector: ReturnType<Server['createConnectionInjector']>;
  private readonly waiters = new Map<number, Set<(outcome: Outcome) => void>>();
  /** To callers with the token. A phone may still show one that has ended here. */
  private readonly issued = new RecentMap<number, true>(LIMITS.openNotifications);
  private unsubscribe: Cancel | undefined;

  constructor(
    private readonly access: Access,
    private readonly options: ServiceOptions,
    private readonly connections: Connections,
  ) {
    this.server = new Server({
      ...MESSAGE_LIMITS,
      // Finds half-open connections of older clients, which send no pings, and of callers that wait.
      'grpc.keepalive_time_ms': access.by === 'certificate' ? 5 * MINUTE : 10 * SECOND,
      'grpc.keepalive_timeout_ms': 15 * SECOND,
      'grpc.max_concurrent_streams': 1000,
      interceptors:
        access.by === 'socket'
          ? []
          : [gate(access.by === 'token' ? access.token : undefined, (at) => connections.onProved(at))],
    });
    this.injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());
  }

  start(): void {
    const { access, options } = this;
    const provenance: Provenance =
      access.by === 'certificate' ? access.provenance : { kind: 'client', dialled: false };
    const linking: Pick<RelayServiceServer, 'connect' | 'health'> = {
      connect: (call) => acceptStream(call, provenance, options.peers, () => this.connections.bytesMoved()),
      health: (_, done) => done(null, { status: 'ok' }),
    };
    const all: RelayServiceServer = {
      ...linking,
      notify: (call, done) => this.notify(call, done),
      closeNotification: ({ request }, done) =>
        done(null, { success: this.mayTouch(request.id) && options.dispatcher.close(request.id) }),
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

  /** The socket is the user's own. The token reaches only what was sent with it. */
  private mayTouch(id: number): boolean {
    const source = this.options.dispatcher.sourceOf(id);
    return (
      this.access.by === 'socket' ||
      (source ? source.caller !== undefined : id < FIRST_ID || this.issued.has(id))
    );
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
      const caller = this.access.by === 'socket' ? undefined : addressOf(call.getPeer());
      this.options.dispatcher.submit(
        {
          content,
          replacesId: this.mayTouch(request.replacesId) ? request.replacesId : 0,
          source: { kind: 'grpc', caller },
        },
        (id, delayMs) => {
          if (caller !== undefined) this.issued.set(id, true);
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
