import 'reflect-metadata';
import { X509CertificateGenerator } from '@peculiar/x509';
import { KeyObject, webcrypto } from 'node:crypto';

/** A new key and its self-signed certificate, in PEM. Apart from the rest, since the library is slow to load. */
export async function generateCertificate(): Promise<{ key: string; certificate: string }> {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const certificate = await X509CertificateGenerator.createSelfSigned(
    // Trust rests on the pinned key alone, so no clock, right or wrong, may end it.
    {
      name: 'CN=notify-relay',
      notBefore: new Date(0),
      notAfter: new Date('9999-12-31T00:00:00Z'),
      signingAlgorithm: algorithm,
      keys,
    },
    webcrypto,
  );
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }) as string;
  return { key, certificate: certificate.toString('pem') };
}
