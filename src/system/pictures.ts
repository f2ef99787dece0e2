import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { IMAGE_PATH_HINTS, PIXEL_HINTS, stringHint, withoutHints } from '../core/notification/hints.js';
import type { Content } from '../core/notification/notification.js';
import { pixelsHint, pixelsOf, shrink } from '../core/notification/pixels.js';
import { imageType } from '../util/image-type.js';
import { MIB } from '../util/units.js';

const MAX_FILE_BYTES = 8 * MIB;
const INSTALLED = /^(file:\/\/)?\/(usr|opt|snap|nix|gnu|var\/lib)\//;

/** The picture that a path or `file:` URI names. Any other kind of file stays unread or is discarded. */
function readPicture(reference: string): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    const path = reference.startsWith('file:') ? fileURLToPath(reference) : reference;
    if (!path.startsWith('/')) return undefined;
    // Opening a pipe would otherwise wait for a writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
    const stat = fstatSync(descriptor);
    if (!stat.isFile() || stat.size === 0 || stat.size > MAX_FILE_BYTES) return undefined;
    const bytes = readFileSync(descriptor);
    return imageType(bytes) && bytes;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** With the bytes of the picture files that it names, unless it has them already. */
export function withPictureFiles<T extends Content>(content: T, skipped?: RegExp): T {
  const read = (reference: string): Buffer | undefined =>
    skipped?.test(reference) ? undefined : readPicture(reference);
  const icon = content.files?.icon ?? read(content.appIcon);
  const image = content.files?.image ?? read(stringHint(content, ...IMAGE_PATH_HINTS));
  return icon || image ? { ...content, files: { icon, image } } : content;
}

/** Reads the files that may not last: browsers and screenshot tools delete theirs soon after sending. */
export function withFleetingFiles<T extends Content>(content: T): T {
  return withPictureFiles(content, INSTALLED);
}

/** With at most one pixel hint, scaled to what may be stored or leave the machine. */
export function withSmallPixels<T extends Content>(content: T): T {
  const name = PIXEL_HINTS.find((hint) => hint in content.hints);
  if (name === undefined) return content;
  const pixels = pixelsOf(content);
  const hints = withoutHints(content.hints, PIXEL_HINTS);
  if (pixels) hints[name] = pixelsHint(shrink(pixels));
  return { ...content, hints };
}
