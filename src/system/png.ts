import { PNG } from 'pngjs';
import { LIMITS } from '../core/notification/limits.js';
import { shrink, type Pixels } from '../core/notification/pixels.js';

/** Decoding takes four bytes a pixel, however small the file. */
const MAX_DECODED_PIXELS = 4096 * 4096;

export function encodePng(source: Pixels): Buffer {
  const { width, height, channels, data } = shrink(source);
  const colorType = channels === 4 ? 6 : 2;
  const options = {
    colorType,
    inputColorType: colorType,
    inputHasAlpha: channels === 4,
    filterType: 4,
  } as const;
  return PNG.sync.write({ width, height, data } as PNG, options);
}

/** The PNG within the size limit, or undefined if it is damaged or too large to decode. */
export async function shrinkPng(bytes: Buffer): Promise<Buffer | undefined> {
  if (bytes.length < 24) return undefined;
  const [width, height] = [bytes.readUInt32BE(16), bytes.readUInt32BE(20)];
  if (Math.max(width, height) <= LIMITS.picturePixels) return bytes;
  if (width * height > MAX_DECODED_PIXELS) return undefined;
  const data = await new Promise<Buffer | undefined>((resolve) => {
    new PNG()
      .on('error', () => resolve(undefined))
      .parse(bytes, (error, png) => resolve(error ? undefined : png.data));
  });
  return data && encodePng({ width, height, rowstride: width * 4, channels: 4, data });
}
