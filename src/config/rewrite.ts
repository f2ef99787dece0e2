import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { errnoOf, messageOf, RelayError } from '../util/errors.js';
import { decodeText } from './decode.js';
import { editedText, setAt, type Edit } from './edit.js';
import { fileLayer } from './file-layer.js';
import type { Tree } from './layer.js';

const plain = (values: unknown): Tree => JSON.parse(JSON.stringify(values)) as Tree;

function targetOf(file: string): string {
  if (existsSync(file)) return realpathSync(file);
  return lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()
    ? resolve(dirname(file), readlinkSync(file))
    : file;
}

/** With the byte-order mark, encoding and line ends that the file had. One in Latin-1 becomes UTF-8. */
function encodedLike(old: Buffer, text: string): Buffer {
  const isWide = old[0] === 0xff || old[0] === 0xfe || old[0] === 0 || old[1] === 0;
  const hasMark = [0xef, 0xfe, 0xff].includes(old[0] ?? 0);
  const whole = (hasMark ? '\uFEFF' : '') + (old.includes('\r') ? text.replaceAll('\n', '\r\n') : text);
  const bytes = Buffer.from(whole, isWide ? 'utf16le' : 'utf8');
  return old[0] === 0xfe || old[0] === 0 ? bytes.swap16() : bytes;
}

/** Changes a configuration whole or not at all. It keeps its permissions and any link to it, and a new one is private. */
export async function rewriteConfiguration(file: string, edits: readonly Edit[]): Promise<void> {
  const target = targetOf(file);
  // Its name ends as the file's does, so that it is read back in the same format.
  const draft = join(dirname(target), `.${process.pid}.${basename(file)}`);
  try {
    const exists = existsSync(target);
    if (exists) accessSync(target, constants.W_OK);
    const old = exists ? readFileSync(target) : Buffer.alloc(0);
    const wanted = plain(exists ? (await fileLayer(file)).values : {});
    for (const [path, value] of edits) setAt(wanted, path, value);

    mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
    writeFileSync(draft, encodedLike(old, editedText(file, decodeText(old), edits)), {
      mode: 0o600,
      flush: true,
    });
    if (!isDeepStrictEqual(plain((await fileLayer(draft)).values), wanted))
      throw new Error('its layout cannot be edited safely');
    if (exists) chmodSync(draft, statSync(target).mode);
    renameSync(draft, target);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    throw new RelayError('failed', `${file} cannot be changed: ${errnoOf(error) ?? messageOf(error)}`, {
      cause: error,
    });
  }
}
