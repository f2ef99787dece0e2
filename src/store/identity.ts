import { createHash, createPrivateKey, X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { RelayError } from '../util/errors.js';
import { readVersioned, writeVersioned } from './files.js';

const FORMAT = 1;

export interface Identity {
  readonly deviceId: string;
  /** PEM. */
  readonly key: string;
  readonly certificate: string;
}

/** 128 bits of the SHA-256 of the certificate's public key. */
export function deviceIdOf(certificate: string | Buffer): string {
  const key = new X509Certificate(certificate).publicKey.export({ type: 'spki', format: 'der' });
  return createHash('sha256').update(key).digest('hex').slice(0, 32);
}

/** A damaged file is never replaced unasked: a new key would end every pairing. */
export function readIdentity(stateDir: string): Identity | undefined {
  const path = join(stateDir, 'identity.json');
  const stored = readVersioned(path, FORMAT);
  if (!stored) return undefined;
  try {
    const { key, certificate } = stored as { key: string; certificate: string };
    if (!new X509Certificate(certificate).checkPrivateKey(createPrivateKey(key)))
      throw new Error('They do not match');
    return { key, certificate, deviceId: deviceIdOf(certificate) };
  } catch (error) {
    throw new RelayError('invalid', `${path} holds no usable key and certificate`, { cause: error });
  }
}

export function writeIdentity(stateDir: string, made: Omit<Identity, 'deviceId'>): Identity {
  writeVersioned(join(stateDir, 'identity.json'), FORMAT, made);
  return { ...made, deviceId: deviceIdOf(made.certificate) };
}
