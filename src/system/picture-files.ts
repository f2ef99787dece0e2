import { imageType } from '../util/image-type.js';
import { MIB } from '../util/units.js';

const MAX_SENT_BYTES = 1.1 * MIB;

/** A picture file as it may leave the machine: a large PNG is scaled down, and another large one stays. */
export async function sendablePicture(bytes: Buffer | undefined): Promise<Buffer | undefined> {
  if (!bytes) return undefined;
  const small = imageType(bytes) === 'png' ? await (await import('./png.js')).shrinkPng(bytes) : bytes;
  return small && small.length <= MAX_SENT_BYTES ? small : undefined;
}
