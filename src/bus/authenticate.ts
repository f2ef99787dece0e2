import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { clientHandshake } from 'dbus-next';
import { within } from '../system/clock.js';
import { messageOf } from '../util/errors.js';
import { SECOND } from '../util/units.js';

const PATIENCE_MS = 5 * SECOND;
/** Each on a connection of its own, since dbus-next cannot go on after the second has failed. */
const METHODS = ['EXTERNAL', 'DBUS_COOKIE_SHA1', 'ANONYMOUS'];

/** The bus is there, and may yet answer. */
export class SilentBus extends Error {
  constructor() {
    super('it does not answer');
  }
}

/**
 * A connection to a bus that is ready for `Hello`.
 * @param takesDescriptors has the bus pass on messages that hold file descriptors. Node cannot receive those, so the kernel drops them
 */
export async function authenticate(place: NetConnectOpts, takesDescriptors: boolean): Promise<Socket> {
  for (const method of METHODS) {
    const socket = Object.assign(connect(place), { supportsUnixFd: takesDescriptors && 'path' in place });
    const isAdmitted = new Promise<boolean>((resolve, reject) => {
      socket.on('error', reject).once('close', () => resolve(false));
      socket.once(
        'connect',
        () =>
          void clientHandshake(socket, { authMethods: [method] }).then(
            () => resolve(true),
            () => resolve(false),
          ),
      );
    });
    const outcome = await within(PATIENCE_MS, isAdmitted).catch(
      (error: unknown) => new Error(messageOf(error)),
    );
    if (outcome === true) return socket;
    socket.destroy();
    if (outcome !== false) throw outcome ?? new SilentBus();
  }
  throw new Error('it does not admit this user');
}
