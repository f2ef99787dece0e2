import { hostname, networkInterfaces } from 'node:os';
import { isLoopback } from '../../util/address.js';

/** Bridges of containers and virtual machines, which no other machine can reach. */
const LOCAL_BRIDGE = /^(docker|br-|veth|virbr|podman|cni|lxc|lxd|vmnet|vboxnet)/;

/** Where another machine may find this one: the likeliest address first, and its names last. */
export function ownHosts(listenHost: string): string[] {
  if (isLoopback(listenHost)) return [listenHost];
  const isWildcard = ['', '0.0.0.0', '::'].includes(listenHost);
  const addresses = Object.entries(networkInterfaces())
    .filter(([name]) => !LOCAL_BRIDGE.test(name))
    .flatMap(([, list = []]) => list)
    .filter(
      ({ internal, family, scopeid }) =>
        !internal && !scopeid && (family === 'IPv4' || listenHost !== '0.0.0.0'),
    )
    .sort((a, b) => a.family.localeCompare(b.family))
    .map(({ address }) => address);
  const name = hostname();
  return [
    ...(isWildcard ? addresses.slice(0, 4) : [listenHost]),
    name,
    ...(name.includes('.') ? [] : [`${name}.local`]),
  ];
}
