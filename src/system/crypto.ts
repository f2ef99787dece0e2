// Loading node:crypto takes a tenth of the relay's start, and with the default configuration nothing needs it.
import { closeSync, openSync, readSync } from 'node:fs';

/** Fit for secrets. Up to 256 bytes, which the kernel always gives whole. */
export function randomHex(bytes: number): string {
  const random = Buffer.alloc(bytes);
  const descriptor = openSync('/dev/urandom', 'r');
  try {
    readSync(descriptor, random);
    return random.toString('hex');
  } finally {
    closeSync(descriptor);
  }
}

/** 96 bits of the SHA-256, in hex. */
export function digest(data: string | Buffer): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(data).digest('hex').slice(0, 24);
}
