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

export function readToken(file: string): string {
  let token: string;
  try {
    token = decodeText(readFileSync(file)).trim();
  } catch (error) {
    const why =
      errnoOf(error) === 'ENOENT'
        ? 'does not exist'
        : `cannot be read (${errnoOf(error) ?? messageOf(error)})`;
    throw new RelayError('invalid', `The token file ${file} ${why}`, { cause: error });
  }
  if (/^[ -~]+$/.test(token)) return token;
  throw new RelayError(
    'invalid',
    `The token file ${file} ${token ? 'must hold one line of printable ASCII' : 'is empty'}`,
  );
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
