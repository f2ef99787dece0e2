import type { Socket } from 'node:net';
import { credentials } from '@grpc/grpc-js';
import { RelayServiceClient } from '../generated/notify_relay/v1/relay.js';
import { MESSAGE_LIMITS } from './grpc-options.js';
import { describePlace, type Reached } from './reach.js';

/** A client on a connection that has been made, and secured if it is to be. It never makes another. */
export function clientOn({ socket, place }: Reached): RelayServiceClient {
  const unused = [socket];
  return new RelayServiceClient('unix:connected', credentials.createInsecure(), {
    ...MESSAGE_LIMITS,
    // See patches/.
    'grpc-node.connect': (): Promise<Socket> =>
      unused.pop() ? Promise.resolve(socket) : Promise.reject(new Error('The connection was cut')),
    'grpc.default_authority':
      typeof place === 'string' ? 'localhost' : describePlace(place).replace(/%[^\]]*/, ''),
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
    'grpc.enable_retries': 0,
    'grpc.service_config_disable_resolution': 1,
  });
}
