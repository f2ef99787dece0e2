import { isIP } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { isLoopback } from '../../util/address.js';

const MAX_ADDRESSES = 5;
/** Tunnels, then the bridges of virtual machines, come after the interfaces that most other machines can reach. */
const LESS_LIKELY = [/^(tun|tap|wg|tailscale|zt|ppp|nebula|vpn)/, /^(virbr|lxc|lxd|incus|vmnet|vboxnet)/];
const CONTAINERS = /^(docker|br-|veth|podman|cni)/;

/** One address of each family on each interface, the likeliest first. */
function interfaceAddresses(withIpv6: boolean): string[] {
  const all = Object.entries(networkInterfaces()).flatMap(([name, list = []]) => {
    const usable = list.filter(({ internal, family }) => !internal && (family === 'IPv4' || withIpv6));
    const picked = [
      usable.find(({ family }) => family === 'IPv4'),
      usable.find(({ family, scopeid }) => family === 'IPv6' && !scopeid),
      usable.find(({ scopeid }) => scopeid),
    ];
    const rank = LESS_LIKELY.findIndex((pattern) => pattern.test(name)) + 1;
    return picked.flatMap((found, index) => {
      const isLastResort = CONTAINERS.test(name) || index === 2;
      return found ? { address: found.address, isLastResort, rank: 3 * rank + index } : [];
    });
  });
  const likely = all.filter(({ isLastResort }) => !isLastResort);
  return (likely.length > 0 ? likely : all)
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MAX_ADDRESSES)
    .map(({ address }) => address);
}

/** The name by which mDNS knows a host. */
export function localName(name: string): string {
  return `${name.split('.')[0]}.local`;
}

/** Where another machine may find this one: the likeliest address first, and its names last. */
export function ownHosts(listenHost: string): string[] {
  if (isLoopback(listenHost)) return [listenHost];
  const isWildcard = ['', '0.0.0.0', '::'].includes(listenHost);
  // The zone of an address means something on this machine alone.
  const addresses = isWildcard
    ? interfaceAddresses(listenHost !== '0.0.0.0')
    : [listenHost.replace(/%.*/, '')];
  return [...new Set([...addresses, hostname(), localName(hostname())])];
}

/** What is worth typing on another machine. */
export function hostsToType(hosts: readonly string[]): string[] {
  const addresses = hosts.filter((host) => isIP(host));
  return addresses.length > 0 ? addresses : hosts.slice(0, 1);
}
