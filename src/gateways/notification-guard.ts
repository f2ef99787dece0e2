import { randomInt } from 'node:crypto';
import { BusError, type Header, type Message } from '../bus/message.js';
import { NOTIFICATIONS } from '../bus/names.js';
import { PIXEL_HINTS } from '../core/notification/hints.js';
import { LIMITS } from '../core/notification/limits.js';
import { withoutLocalPaths } from '../core/notification/local-paths.js';
import {
  checkLimits,
  fromNotifyArguments,
  NOTIFY_SIGNATURE,
  toNotifyArguments,
} from '../core/notification/notification.js';
import { pixelsOf } from '../core/notification/pixels.js';
import { RelayError } from '../util/errors.js';
import { RecentMap } from '../util/recent-map.js';
import { dictionary, typed } from '../util/typed.js';

/** One connection to a gateway. */
export interface Client {
  connected: boolean;
}

interface Ownership {
  /** The id as the client knows it, which it may have made up. */
  readonly clientId: number;
  readonly realId: number;
  readonly client: Client;
}

export interface Guarded {
  readonly body: readonly unknown[];
  /** Turns the results of the call into what the client is told. */
  onReply?(results: readonly unknown[]): readonly unknown[];
}

/** Below the relay's own ids, and above those that a daemon counts or a script makes up. */
const SPARE_IDS = [2 ** 29, 2 ** 30] as const;

/** By these, some daemons replace whatever notification has the same tag. */
const TAG_HINT = /synchronous$|^x-dunst-stack-tag$/;

/** Keeps the clients of one gateway to their own notifications, and away from this machine's files. */
export class NotificationGuard {
  private readonly byClientId = new RecentMap<number, Ownership>(LIMITS.openNotifications);
  private readonly byRealId = new RecentMap<number, Ownership>(LIMITS.openNotifications);
  private server: string | undefined;

  /** @param currentServer the owner of the notification name: a new one may give the old ids to others */
  constructor(
    private readonly gateway: string,
    private readonly currentServer: () => string | undefined,
  ) {}

  static covers(call: Header): boolean {
    const onInterface = (call.interface ?? NOTIFICATIONS.interface) === NOTIFICATIONS.interface;
    return onInterface && (call.member === 'Notify' || call.member === 'CloseNotification');
  }

  /** Throws for a call that may not be made. */
  check({ member, signature, body }: Message, client: Client): Guarded {
    if (signature !== (member === 'Notify' ? NOTIFY_SIGNATURE : 'u')) {
      throw new BusError('InvalidArgs', `${member} does not take arguments of type "${signature}"`);
    }
    this.followServer();
    if (member === 'CloseNotification') {
      const owned = this.available(body[0] as number, client);
      if (!owned) throw new RelayError('denied', 'A gateway client may close only its own notifications');
      return { body: [owned.realId] };
    }

    const { content, replacesId } = fromNotifyArguments(body);
    checkLimits(content);
    const safe = withoutLocalPaths(content);
    const hints = Object.entries(safe.hints)
      .filter(
        ([name, hint]) =>
          !PIXEL_HINTS.includes(name) || pixelsOf({ ...safe, hints: dictionary([[name, hint]]) }),
      )
      .map(([name, hint]) => {
        const isTag = TAG_HINT.test(name) && typeof hint.value === 'string';
        return [name, isTag ? typed('s', `${this.gateway}:${String(hint.value)}`) : hint] as const;
      });
    const owned = this.available(replacesId, client);
    if (!owned && this.byClientId.has(replacesId))
      throw new RelayError('denied', 'That notification belongs to another client');
    const book = (realId: number): Ownership => {
      const ownership = { clientId: replacesId || realId, realId, client };
      this.byClientId.set(ownership.clientId, ownership);
      this.byRealId.set(realId, ownership);
      return ownership;
    };
    // A made-up id gets its real one at once, since the next replacement may not wait for the reply.
    const realId = replacesId && (owned ?? book(randomInt(...SPARE_IDS))).realId;
    return {
      body: toNotifyArguments({ ...safe, hints: dictionary(hints) }, realId),
      onReply: ([given]) => [book(Number(given)).clientId],
    };
  }

  /** The id under which this client may hear of a notification, if it may. */
  clientIdOf(realId: unknown, client: Client): number | undefined {
    this.followServer();
    const ownership = this.byRealId.get(realId as number);
    return ownership?.client === client ? ownership.clientId : undefined;
  }

  /** `notify-send --replace-id` comes on a new connection, so an id passes on once its sender has left. */
  private available(clientId: number, client: Client): Ownership | undefined {
    const ownership = this.byClientId.get(clientId);
    return ownership?.client === client || ownership?.client.connected === false ? ownership : undefined;
  }

  private followServer(): void {
    const server = this.currentServer();
    if (server === undefined || server === this.server) return;
    if (this.server !== undefined) {
      this.byClientId.clear();
      this.byRealId.clear();
    }
    this.server = server;
  }
}
