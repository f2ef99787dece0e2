import { isIP, type Socket } from 'node:net';
import type { Device, Devices } from '../../store/devices.js';
import type { Identity } from '../../store/identity.js';
import {
  distinctAddresses,
  formatHostPort,
  isLoopback,
  PAIRING_PORTS,
  type HostPort,
} from '../../util/address.js';
import { reach, type Attempt, type Place, type Reached } from '../transport/reach.js';
import { handshake } from './handshake.js';
import { localName } from './own-addresses.js';

export interface Missing {
  readonly attempts: readonly Attempt[];
  /** The address at which it was last met, if a key that is nobody's answers there now. */
  readonly strangerAt: string | undefined;
}

/** Everywhere that a device has been or has said that it is, and its names under `.local`. */
export function placesOf({ name, met, typed, told }: Device): HostPort[] {
  const known = [...met, ...typed, ...told];
  const own = (told.length > 0 ? told : known).filter(({ host }) => !isLoopback(host));
  const names = own.filter(({ host }) => !isIP(host));
  const guessed =
    names.length === 0 && /^[\w.-]+$/.test(name)
      ? own.slice(0, 1).map(({ port }) => ({ host: name, port }))
      : [];
  return distinctAddresses([
    ...known,
    ...[...names, ...guessed].map(({ host, port }) => ({ host: localName(host), port })),
  ]);
}

/** Looks for the machine that holds a device's key. */
export async function findDevice(
  device: Device,
  identity: Identity,
  devices: Devices,
  signal: AbortSignal,
): Promise<Reached | Missing> {
  const others: { address: HostPort; isStranger: boolean }[] = [];
  const prove = async (plain: Socket, address: Place): Promise<Socket> => {
    const { socket, deviceId } = await handshake(plain, identity, 'h2');
    if (deviceId === device.id) return socket;
    const name = deviceId === identity.deviceId ? 'this machine itself' : devices.get(deviceId)?.name;
    others.push({ address: address as HostPort, isStranger: name === undefined });
    throw new Error(name === undefined ? 'another machine answers there' : `${name} answers there`);
  };
  const attempts = await reach(placesOf(device), { signal, prove });
  if (!Array.isArray(attempts)) return attempts;

  // Another user of its host may have been first to take its port.
  const nextDoor = others
    .filter(({ address }) => PAIRING_PORTS.includes(address.port))
    .flatMap(({ address: { host } }) => PAIRING_PORTS.map((port) => ({ host, port })));
  const found = await reach(distinctAddresses(nextDoor), { signal, prove });
  if (!Array.isArray(found)) return found;
  const last = device.met[0] && formatHostPort(device.met[0]);
  const stranger = others.find(({ address, isStranger }) => isStranger && formatHostPort(address) === last);
  return { attempts, strangerAt: stranger?.address.host };
}
