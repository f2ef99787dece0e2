import { once, setMaxListeners } from 'node:events';
import { connect, isIP, type NetConnectOpts, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { lookUp } from '../../system/look-up.js';
import { formatHostPort, type HostPort } from '../../util/address.js';
import { errnoOf, messageOf } from '../../util/errors.js';
import { SECOND } from '../../util/units.js';

const CONNECT_MS = 8 * SECOND;
/** A look-up costs a process, which an address that answers at once can spare. */
const NAMES_AFTER_MS = 200;
const LINK_LOCAL = /^fe80:[^%]*$/i;

const MEANINGS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: 'the connection was cut',
  EHOSTUNREACH: 'no such host answers',
  ENETUNREACH: 'no route leads there',
  EADDRNOTAVAIL: 'no route leads there',
  EINVAL: 'this machine has no such interface',
  ENOENT: 'there is no such socket',
  ENOTFOUND: 'the name is not known',
};

/** The path of a socket, or a host and port. */
export type Place = string | HostPort;

export interface Attempt {
  /** With the address that a name stood for. */
  readonly place: string;
  readonly outcome: string;
}

export interface Reached {
  readonly socket: Socket;
  /** As it was given. */
  readonly place: Place;
  /** With an IP address for its host. */
  readonly address: Place;
}

export interface ReachOptions {
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
  /** Rejects unless the right machine has answered. @returns the socket to go on with */
  prove?(socket: Socket, address: Place): Promise<Socket>;
}

export function describePlace(place: Place): string {
  return typeof place === 'string' ? place : formatHostPort(place);
}

export function describeAttempt({ place, outcome }: Attempt): string {
  return `${place}: ${outcome}`;
}

/** Tries all places at once, so that a dead one delays no other. @returns the first to answer, or how each attempt ended */
export async function reach(
  places: readonly Place[],
  options: ReachOptions = {},
): Promise<Reached | Attempt[]> {
  const { timeoutMs = CONNECT_MS } = options;
  const race = new AbortController();
  const { signal } = race;
  const end = (): void => race.abort();
  const timer = setTimeout(end, options.signal?.aborted ? 0 : timeoutMs);
  setMaxListeners(0, signal);
  options.signal?.addEventListener('abort', end);
  const outcomes = new Map<string, Promise<string>>();
  let reached: Reached | undefined;

  const explain = (error: unknown, silent: string): string => {
    if (signal.aborted) return `${silent} in ${timeoutMs / SECOND} s`;
    const code = errnoOf(error) ?? '';
    return MEANINGS[code] ? `${MEANINGS[code]} (${code})` : code || messageOf(error);
  };
  const tryAddress = async (place: Place, address: Place): Promise<string> => {
    const where: NetConnectOpts = typeof address === 'string' ? { path: address } : address;
    const plain = connect({ ...where, noDelay: true }).on('error', () => undefined);
    const giveUp = (): unknown => reached?.address === address || plain.destroy();
    const givenUp = once(signal, 'abort').then(() => (giveUp(), Promise.reject(new Error())));
    try {
      const proved = once(plain, 'connect').then(() => options.prove?.(plain, address) ?? plain);
      const socket = await Promise.race([proved, givenUp]);
      if (!signal.aborted) reached = { socket, place, address };
      end();
      return '';
    } catch (error) {
      plain.destroy();
      return explain(error, 'no answer');
    }
  };
  const tryPlace = async (place: Place): Promise<Attempt[]> => {
    const name = describePlace(place);
    try {
      if (!isLiteral(place) && places.some(isLiteral)) await sleep(NAMES_AFTER_MS, undefined, { signal });
      const addresses = await addressesOf(place, signal);
      signal.throwIfAborted();
      return await Promise.all(
        addresses.map(async (address) => {
          const key = describePlace(address);
          if (!outcomes.has(key)) outcomes.set(key, tryAddress(place, address));
          const host = key === name ? '' : ` at ${(address as HostPort).host}`;
          return { place: name + host, outcome: (await outcomes.get(key)) ?? '' };
        }),
      );
    } catch (error) {
      return [{ place: name, outcome: explain(error, 'no answer to the look-up of the name') }];
    }
  };

  const attempts = await Promise.all(places.map(tryPlace));
  clearTimeout(timer);
  options.signal?.removeEventListener('abort', end);
  return reached ?? attempts.flat();
}

function isLiteral(place: Place): boolean {
  return typeof place === 'string' || isIP(place.host) > 0;
}

/** A link-local address that names no interface may be on any. */
async function addressesOf(place: Place, signal: AbortSignal): Promise<Place[]> {
  if (typeof place === 'string') return [place];
  const hosts = (await lookUp(place.host, signal)).flatMap((host) => {
    const zones = LINK_LOCAL.test(host)
      ? Object.keys(networkInterfaces()).filter((name) => name !== 'lo')
      : [];
    return zones.length > 0 ? zones.map((zone) => `${host}%${zone}`) : host;
  });
  return hosts.map((host) => ({ host, port: place.port }));
}
