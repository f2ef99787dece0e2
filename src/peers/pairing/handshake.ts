import { once } from 'node:events';
import type { Socket } from 'node:net';
import { connect, type TLSSocket } from 'node:tls';
import { deviceIdOf, type Identity } from '../../store/identity.js';
import { errnoOf } from '../../util/errors.js';

/**
 * TLS 1.3, as the side that dials. It proves that the other side holds the key of its certificate. Whether that key is
 * trusted is for the caller to decide, before it sends anything.
 */
export async function handshake(
  plain: Socket,
  { key, certificate: cert }: Identity,
  protocol: string,
): Promise<{ socket: TLSSocket; deviceId: string }> {
  const options = { key, cert, rejectUnauthorized: false, minVersion: 'TLSv1.3' } as const;
  const socket = connect({ ...options, socket: plain, ALPNProtocols: [protocol] }).on(
    'error',
    () => undefined,
  );
  await once(socket, 'secureConnect').catch((error: unknown) => {
    throw errnoOf(error)?.startsWith('ERR_SSL')
      ? new Error("what answers there is no relay's pairing port")
      : error;
  });
  return { socket, deviceId: deviceIdOf(socket.getPeerCertificate().raw) };
}
