import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Device } from '../../store/devices.js';
import type { Identity } from '../../store/identity.js';
import type { HostPort } from '../../util/address.js';
import { errnoOf, messageOf, RelayError } from '../../util/errors.js';
import { SECOND } from '../../util/units.js';
import { describeAttempt, describePlace, reach } from '../transport/reach.js';
import { PAIRING_PROTOCOL, type Card } from './card.js';
import { Exchange, NoSuchSession } from './exchange.js';
import { handshake } from './handshake.js';
import { parseSessionId } from './session-id.js';

const EXCHANGE_MS = 10 * SECOND;
const ADVICE =
  'Check that its session is still open, and that no firewall blocks the port. If only that machine can reach this one, begin here with "notify-relayctl pair"';

/** Proves the PIN to the machine that opened a session, at whichever of its addresses answers. */
export async function respond(
  sessionId: string,
  pin: string,
  identity: Identity,
  card: Card,
): Promise<Device> {
  const { code, addresses } = parseSessionId(sessionId);
  let refusal: RelayError | undefined;
  // The certificate cannot be checked yet. The exchange binds it, so a swapped one fails the proof.
  const prove = async (plain: Socket): Promise<Socket> => {
    const { socket, deviceId } = await handshake(plain, identity, PAIRING_PROTOCOL);
    if (deviceId !== identity.deviceId) return socket;
    if (addresses.length === 1) refusal = new RelayError('invalid', 'A machine cannot pair with itself');
    throw new Error('this machine itself answers there');
  };
  for (let left = addresses; ;) {
    const reached = await reach(left, { prove });
    if (Array.isArray(reached))
      throw (
        refusal ??
        new RelayError(
          'unavailable',
          `Cannot pair with ${reached.map(describeAttempt).join('; ')}. ${ADVICE}`,
        )
      );
    const socket = reached.socket as TLSSocket;
    const deadline = setTimeout(() => socket.destroy(new Error('no answer')), EXCHANGE_MS);
    try {
      const found = await new Exchange(socket, 'A', card).asDialler(code, pin);
      return { ...found, met: [reached.address as HostPort], typed: [reached.place as HostPort] };
    } catch (error) {
      const place = describePlace(reached.place);
      if (!(error instanceof RelayError))
        throw new RelayError(
          'unavailable',
          `Cannot pair with ${place}: ${errnoOf(error) ?? messageOf(error)}. ${ADVICE}`,
        );
      if (!(error instanceof NoSuchSession)) throw error;
      // On this network, that address may be another machine's.
      refusal = error;
      left = left.filter((address) => address !== reached.place);
    } finally {
      clearTimeout(deadline);
      socket.destroySoon();
    }
  }
}
