import { existsSync } from 'node:fs';
import type { NetConnectOpts } from 'node:net';
import { join } from 'node:path';
import { unescape } from 'node:querystring';
import { runtimeDir, type Environment } from '../system/paths.js';

/** The places that a D-Bus address names, in its order. Transports that Node lacks are left out. */
export function parseAddress(address: string): NetConnectOpts[] {
  return address.split(';').flatMap((entry): NetConnectOpts[] => {
    const colon = entry.indexOf(':');
    const keys = new Map<string, string>();
    for (const pair of entry.slice(colon + 1).split(',')) {
      const equals = pair.indexOf('=');
      keys.set(pair.slice(0, equals), unescape(pair.slice(equals + 1)));
    }
    const transport = entry.slice(0, colon);
    const path = keys.get('path') ?? (keys.has('abstract') ? `\0${keys.get('abstract')}` : undefined);
    if (transport === 'unix' && path) return [{ path }];
    const port = Number(keys.get('port'));
    const isPort = Number.isInteger(port) && port > 0 && port < 65536;
    return transport === 'tcp' && isPort ? [{ host: keys.get('host') ?? 'localhost', port }] : [];
  });
}

export function unixAddress(path: string): string {
  const escape = (byte: number): string => {
    const character = String.fromCharCode(byte);
    return /[\w/.-]/.test(character) ? character : `%${byte.toString(16).padStart(2, '0')}`;
  };
  return `unix:path=${[...Buffer.from(path)].map(escape).join('')}`;
}

/** Undefined where this machine has no session bus. */
export function sessionAddress(env: Environment): string | undefined {
  const given = env.DBUS_SESSION_BUS_ADDRESS;
  if (given) return given.startsWith('disabled:') ? undefined : given;
  const socket = join(runtimeDir(env), 'bus');
  return existsSync(socket) ? unixAddress(socket) : undefined;
}

export function systemAddress(env: Environment): string {
  return env.DBUS_SYSTEM_BUS_ADDRESS || 'unix:path=/run/dbus/system_bus_socket';
}

/** Whether two addresses have a socket in common, however they are written. */
export function isSameBus(one: string, other: string): boolean {
  const places = (address: string): string[] => parseAddress(address).map((place) => JSON.stringify(place));
  return places(one).some((place) => places(other).includes(place));
}
