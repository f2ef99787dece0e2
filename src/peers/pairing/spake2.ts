import { p256 } from '@noble/curves/nist.js';
import { createHash, createHmac, hkdfSync } from 'node:crypto';
import { RelayError } from '../../util/errors.js';

// SPAKE2-P256-SHA256-HKDF-HMAC, as RFC 9382 defines it.

const { Point } = p256;
const BLINDS = {
  A: Point.fromHex('02886e2f97ace46e55ba9dd7242579f2993b64e16ef3dcab95afd497333d8fa12f'),
  B: Point.fromHex('03d8bbd6c639c62937b04d997f38c3770719c629d7014d49a24b4f98baa1292b49'),
};

export type Role = 'A' | 'B';

export interface Keys {
  readonly shared: Buffer;
  /** The proof that each side sends. */
  readonly confirmations: Readonly<Record<Role, Buffer>>;
}

/** Each part after its length, as 8 bytes little-endian. */
export function lengthPrefixed(...parts: readonly Uint8Array[]): Buffer {
  return Buffer.concat(
    parts.flatMap((part) => {
      const length = Buffer.alloc(8);
      length.writeBigUInt64LE(BigInt(part.length));
      return [length, part];
    }),
  );
}

/** Reduced from 512 bits, so without bias. A PIN is used once and never stored, so it needs no slow hash. */
export function toScalar(secret: Uint8Array): bigint {
  return (BigInt(`0x${createHash('sha512').update(secret).digest('hex')}`) % (Point.Fn.ORDER - 1n)) + 1n;
}

export class Spake2 {
  /** What this side sends: pA or pB. */
  readonly share: Buffer;

  /** @param secret this side's ephemeral scalar, x or y */
  constructor(
    private readonly role: Role,
    private readonly w: bigint,
    private readonly secret = toScalar(p256.utils.randomSecretKey()),
  ) {
    this.share = Buffer.from(Point.BASE.multiply(secret).add(BLINDS[role].multiply(w)).toBytes(false));
  }

  finish(
    otherShare: Uint8Array,
    identities: Readonly<Record<Role, Uint8Array>>,
    associated: Uint8Array = Buffer.alloc(0),
  ): Keys {
    const isA = this.role === 'A';
    let k: Uint8Array;
    try {
      if (otherShare.length !== this.share.length) throw new Error('It is not an uncompressed point');
      // Both steps throw for what is not on the curve, and for the point at infinity.
      k = Point.fromBytes(otherShare)
        .subtract(BLINDS[isA ? 'B' : 'A'].multiply(this.w))
        .multiply(this.secret)
        .toBytes(false);
    } catch (error) {
      throw new RelayError('invalid', 'The other side sent an invalid key share', { cause: error });
    }
    const shares = isA ? [this.share, otherShare] : [otherShare, this.share];
    const transcript = lengthPrefixed(identities.A, identities.B, ...shares, k, Point.Fn.toBytes(this.w));
    const hash = createHash('sha256').update(transcript).digest();
    const info = Buffer.concat([Buffer.from('ConfirmationKeys'), associated]);
    const keys = Buffer.from(hkdfSync('sha256', hash.subarray(16), Buffer.alloc(0), info, 32));
    const confirm = (key: Buffer): Buffer => createHmac('sha256', key).update(transcript).digest();
    return {
      shared: hash.subarray(0, 16),
      confirmations: { A: confirm(keys.subarray(0, 16)), B: confirm(keys.subarray(16)) },
    };
  }
}
