import { existsSync, readFileSync } from 'node:fs';
import { writePrivate } from '../store/files.js';
import { randomHex } from '../system/crypto.js';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import type { Log } from '../util/log.js';
import { decodeText } from './decode.js';

/** The token that guards a listener. */
export interface Guard {
  readonly token: string;
  /** The token is new, and is to be stored in this file before it is used. */
  readonly missingFile?: string;
}

/** @param what names the file in an error */
function readText(file: string, what: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    const why =
      errnoOf(error) === 'ENOENT'
        ? 'does not exist'
        : `cannot be read (${errnoOf(error) ?? messageOf(error)})`;
    throw new RelayError('invalid', `The ${what} file ${file} ${why}`, { cause: error });
  }
}

export function readToken(file: string, what = 'token'): string {
  const token = readText(file, what).trim();
  if (/^[ -~]+$/.test(token)) return token;
  throw new RelayError(
    'invalid',
    `The ${what} file ${file} ${token ? 'must hold one line of printable ASCII' : 'is empty'}`,
  );
}

/** Spaces count, and only the line's end does not. */
export function readPassword(file: string): string {
  const password = readText(file, 'password').replace(/\n+$/, '');
  if (/^[^\n]+$/.test(password)) return password;
  throw new RelayError(
    'invalid',
    `The password file ${file} ${password ? 'must hold one line' : 'is empty'}`,
  );
}

export function readCertificates(file: string): string {
  const pem = readText(file, 'certificate');
  if (pem.includes('-----BEGIN CERTIFICATE-----')) return pem;
  throw new RelayError(
    'invalid',
    `The certificate file ${file} is not in PEM. Convert it: openssl x509 -inform der -in FILE`,
  );
}

export function secretOf({
  token,
  token_file,
}: {
  token?: string | number;
  token_file?: string;
}): string | undefined {
  return token?.toString() ?? (token_file && readToken(token_file));
}

export function guardOf(token: string | number | undefined, file: string): Guard {
  if (token !== undefined) return { token: String(token) };
  return existsSync(file) ? { token: readToken(file) } : { token: randomHex(32), missingFile: file };
}

export function tokenOf({ token, missingFile }: Guard, log: Log): string {
  if (missingFile === undefined) return token;
  // Another listener may share the file, and have made it meanwhile.
  if (existsSync(missingFile)) return readToken(missingFile);
  writePrivate(missingFile, `${token}\n`);
  log.info(`Generated a token in ${missingFile}`);
  return token;
}
