import { Metadata, ServerInterceptingCall, status, type ServerInterceptor } from '@grpc/grpc-js';
import { bearsToken } from '../../system/bearer.js';
import { plainAddress } from '../../util/address.js';
import { RelayServiceService } from '../generated/notify_relay/v1/relay.js';

/** For one address. Each call that is being read, and each link, may hold a whole message in memory. */
const MOST = { reading: 4, queued: 500, links: 64 };

interface Calls {
  reading: number;
  links: number;
  readonly queued: Set<() => void>;
}

export function addressOf(endpoint: string): string {
  return plainAddress(endpoint.replace(/:\d+$/, ''));
}

/**
 * Admits a call on its headers, before any message of it is read.
 * @param token undefined for a paired machine, which has proved its key
 */
export function gate(token: string | undefined, onProved: (endpoint: string) => void): ServerInterceptor {
  const byAddress = new Map<string, Calls>();
  return ({ path }, call) => {
    const address = token === undefined ? '' : addressOf(call.getPeer());
    let leave: (() => void) | undefined;
    const refuse = (code: status, details: string): void => call.sendStatus({ code, details });
    const enter = (begin: () => void): void => {
      const calls = byAddress.get(address) ?? { reading: 0, links: 0, queued: new Set() };
      const kind = path === RelayServiceService.connect.path ? 'links' : 'reading';
      if (kind === 'links' ? calls.links >= MOST.links : calls.queued.size >= MOST.queued) {
        const most = kind === 'links' ? `${MOST.links} links` : `${MOST.queued} calls at once`;
        return refuse(status.RESOURCE_EXHAUSTED, `The limit for one sender is ${most}`);
      }
      byAddress.set(address, calls);
      const start = (): void => {
        calls.queued.delete(start);
        calls[kind]++;
        leave = () => {
          leave = undefined;
          calls[kind]--;
          const [next] = calls.queued;
          if (calls.reading < MOST.reading) next?.();
          if (calls.reading + calls.links === 0) byAddress.delete(address);
        };
        begin();
      };
      if (calls[kind] < MOST[kind]) return start();
      calls.queued.add(start);
      leave = () => void calls.queued.delete(start);
    };

    return new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata: (metadata, proceed) => {
            const isAllowed = token === undefined || bearsToken(metadata.get('authorization')[0], token);
            if (isAllowed) onProved(call.getPeer());
            if (path === RelayServiceService.health.path) {
              // Anyone may ask, so the request is never read.
              call.sendMetadata(new Metadata());
              call.sendMessage({ status: 'ok' }, () => refuse(status.OK, 'OK'));
            } else if (isAllowed) enter(() => proceed(metadata));
            else refuse(status.UNAUTHENTICATED, 'The token is missing or wrong');
          },
          onReceiveHalfClose: (proceed) => (leave?.(), proceed()),
          onCancel: () => leave?.(),
        }),
    });
  };
}
