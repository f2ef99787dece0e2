import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { errnoOf, messageOf, orNothing, RelayError } from '../util/errors.js';
import { isRecord } from '../util/typed.js';

export const TEMPORARY_SUFFIX = '.tmp';

/**
 * Replaces a file whole or not at all, readable by its owner alone.
 * @param durable also against a power cut, at the price of waiting for the disk
 */
export function writePrivate(path: string, data: string | Buffer, durable = true): void {
  const temporary = `${path}.${process.pid}${TEMPORARY_SUFFIX}`;
  const open = (): number => openSync(temporary, 'w', 0o600);
  let descriptor: number;
  try {
    descriptor = open();
  } catch (error) {
    if (errnoOf(error) !== 'ENOENT') throw error;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    descriptor = open();
  }
  try {
    writeFileSync(descriptor, data);
    if (durable) fsyncSync(descriptor);
    renameSync(temporary, path);
  } catch (error) {
    rmSync(temporary, { force: true });
    throw error;
  } finally {
    closeSync(descriptor);
  }
  // The folders above may be new too, and have been made by a write that did not wait.
  for (let below = path; durable && below !== dirname(below); below = dirname(below))
    syncFolder(dirname(below));
}

/** Makes its entries durable, where the file system can. */
export function syncFolder(dir: string): void {
  const descriptor = orNothing(() => openSync(dir, 'r'));
  if (descriptor === undefined) return;
  orNothing(() => fsyncSync(descriptor));
  closeSync(descriptor);
}

/** A file that a later release wrote. It is left exactly as it is. */
export class NewerFormatError extends RelayError {
  constructor(path: string, format: number) {
    super('unavailable', `${path} has format ${format}, which needs a newer notify-relay`);
  }
}

/** Undefined if there is no such file. Throws if it is damaged, or of a later format than `format`. */
export function readVersioned(path: string, format: number): Record<string, unknown> | undefined {
  let json: unknown;
  try {
    json = JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR') return undefined;
    // A syntax error quotes the file, which may hold notification text or a key.
    const why = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new RelayError('invalid', `${path} cannot be read: ${why}`, { cause: error });
  }
  if (!isRecord(json) || typeof json.format !== 'number') {
    throw new RelayError('invalid', `${path} cannot be read: it has no format version`);
  }
  if (json.format > format) throw new NewerFormatError(path, json.format);
  return json;
}

export function writeVersioned(path: string, format: number, content: object, durable?: boolean): void {
  writePrivate(path, `${JSON.stringify({ format, ...content })}\n`, durable);
}
