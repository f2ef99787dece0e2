import { typed, type Typed } from '../../util/typed.js';
import { PIXEL_HINTS, PIXELS_SIGNATURE } from './hints.js';
import { LIMITS } from './limits.js';
import type { Content } from './notification.js';

/** Eight bits a sample, RGB or RGBA. The last row may lack its padding. */
export interface Pixels {
  readonly width: number;
  readonly height: number;
  readonly rowstride: number;
  readonly channels: number;
  readonly data: Buffer;
}

type PixelsStruct = [number, number, number, boolean, number, number, Buffer];

/** The notification's pixel data, if it has some that is whole. */
export function pixelsOf({ hints }: Content): Pixels | undefined {
  for (const name of PIXEL_HINTS) {
    const hint = hints[name];
    if (hint?.signature !== PIXELS_SIGNATURE) continue;
    const [width, height, rowstride, , bits, channels, data] = hint.value as PixelsStruct;
    const wellFormed = width > 0 && height > 0 && bits === 8 && (channels === 3 || channels === 4);
    if (
      wellFormed &&
      rowstride >= width * channels &&
      data.length >= rowstride * (height - 1) + width * channels
    ) {
      return { width, height, rowstride, channels, data };
    }
  }
  return undefined;
}

export function pixelsHint({ width, height, rowstride, channels, data }: Pixels): Typed {
  return typed(PIXELS_SIGNATURE, [width, height, rowstride, channels === 4, 8, channels, data]);
}

/** Scales down to the limit and drops row padding. The work depends on the result's size alone. */
export function shrink(source: Pixels): Pixels {
  const { channels, data, rowstride } = source;
  const scale = Math.max(1, Math.max(source.width, source.height) / LIMITS.picturePixels);
  const width = Math.max(1, Math.round(source.width / scale));
  const height = Math.max(1, Math.round(source.height / scale));
  if (scale === 1 && data.length === width * height * channels)
    return { ...source, rowstride: width * channels };

  // Each pixel is the mean of four samples, taken a quarter and three quarters across its area.
  const samples = (count: number, sourceCount: number, step: number, at: number): number[] =>
    Array.from({ length: count }, (_, i) => Math.floor(((i + at) * sourceCount) / count) * step);
  const [tops, bottoms] = [0.25, 0.75].map((at) => samples(height, source.height, rowstride, at));
  const [lefts, rights] = [0.25, 0.75].map((at) => samples(width, source.width, channels, at));
  const result = Buffer.alloc(width * height * channels);
  let out = 0;
  for (let y = 0; y < height; y++) {
    const top = tops?.[y] ?? 0;
    const bottom = bottoms?.[y] ?? 0;
    for (let x = 0; x < width; x++) {
      for (let c = 0; c < channels; c++) {
        const left = (lefts?.[x] ?? 0) + c;
        const right = (rights?.[x] ?? 0) + c;
        const upper = (data[top + left] ?? 0) + (data[top + right] ?? 0);
        result[out++] = (upper + (data[bottom + left] ?? 0) + (data[bottom + right] ?? 0) + 2) >> 2;
      }
    }
  }
  return { width, height, rowstride: width * channels, channels, data: result };
}
