import { credentials } from '@grpc/grpc-js';
import type { Device } from '../../store/devices.js';
import { deviceIdOf, type Identity } from '../../store/identity.js';
import { dial, type Attempt, type Ending } from '../transport/dial.js';

/** Dials with mutual TLS. The device's own certificate is the only authority, and its key is checked as well. */
export function dialPinned(
  identity: Identity,
  device: Device,
  attempt: Omit<Attempt, 'tls' | 'token'>,
): Promise<Ending> {
  const [root, key, certificate] = [device.certificate, identity.key, identity.certificate].map((pem) =>
    Buffer.from(pem),
  );
  const tls = credentials.createSsl(root, key, certificate, {
    checkServerIdentity: (_, { raw }) =>
      deviceIdOf(raw) === device.id ? undefined : new Error('self-signed certificate'),
  });
  return dial({ ...attempt, tls });
}
