export const DEFAULT_PORT = 8787;
export const DEFAULT_PAIRING_PORT = 8788;
/** Each user of a host needs one. */
export const PAIRING_PORTS = Array.from({ length: 10 }, (_, index) => DEFAULT_PAIRING_PORT + index);

export interface HostPort {
  /** Empty, in an address to listen on, for every interface. */
  readonly host: string;
  readonly port: number;
}

/** Reads `host:port`, `[v6]:port` or `:port`; with `defaultPort`, also a host alone. */
export function parseHostPort(text: string, defaultPort?: number): HostPort | undefined {
  const parts = /^(?:\[([\da-f:.]+(?:%[\w.-]+)?)\]|([\w.-]*))(?::(\d{1,5}))?$/i.exec(text);
  const port = parts?.[3] === undefined ? defaultPort : Number(parts[3]);
  if (!parts || text === '' || port === undefined || port > 65535) return undefined;
  return { host: parts[1] ?? parts[2] ?? '', port };
}

/** Those that can be dialled. */
export function parseAddresses(texts: readonly string[], defaultPort?: number): HostPort[] {
  return texts.flatMap((text) => {
    const address = text.length <= 300 ? parseHostPort(text, defaultPort) : undefined;
    return address?.host && address.port > 0 ? [address] : [];
  });
}

export function distinctAddresses(addresses: readonly HostPort[]): HostPort[] {
  return [...new Map(addresses.map((address) => [formatHostPort(address), address])).values()];
}

/** A socket that takes both families shows an IPv4 address in the form of IPv6. */
export function plainAddress(address = ''): string {
  return address.replace(/^::ffff:/, '');
}

export function formatHostPort({ host, port }: HostPort): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);
}
