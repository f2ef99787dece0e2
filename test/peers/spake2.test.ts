import { p256 } from '@noble/curves/nist.js';
import fc from 'fast-check';
import { formatSessionId, parseSessionId, randomCode } from '../../src/peers/pairing/session-id.js';
import { Spake2 } from '../../src/peers/pairing/spake2.js';
import { RelayError } from '../../src/util/errors.js';
import { madeOf, returnsOrRefuses } from '../support/arbitraries.js';

// RFC 9382, appendix B.
const VECTORS = [
  {
    A: 'server',
    B: 'client',
    w: '2ee57912099d31560b3a44b1184b9b4866e904c49d12ac5042c97dca461b1a5f',
    x: '43dd0fd7215bdcb482879fca3220c6a968e66d70b1356cac18bb26c84a78d729',
    y: 'dcb60106f276b02606d8ef0a328c02e4b629f84f89786af5befb0bc75b6e66be',
    Ke: '0e0672dc86f8e45565d338b0540abe69',
    confirmationA: '58ad4aa88e0b60d5061eb6b5dd93e80d9c4f00d127c65b3b35b1b5281fee38f0',
    confirmationB: 'd3e2e547f1ae04f2dbdbf0fc4b79f8ecff2dff314b5d32fe9fcef2fb26dc459b',
  },
  {
    A: '',
    B: 'client',
    w: '0548d8729f730589e579b0475a582c1608138ddf7054b73b5381c7e883e2efae',
    x: '403abbe3b1b4b9ba17e3032849759d723939a27a27b9d921c500edde18ed654b',
    y: '903023b6598908936ea7c929bd761af6039577a9c3f9581064187c3049d87065',
    Ke: '642f05c473c2cd79909f9a841e2f30a7',
    confirmationA: '47d29e6666af1b7dd450d571233085d7a9866e4d49d2645e2df975489521232b',
    confirmationB: '3313c5cefc361d27fb16847a91c2a73b766ffa90a4839122a9b70a2f6bd1d6df',
  },
];

test.each(VECTORS)(
  'both sides reach the keys of the vector with A = "$A"',
  ({ A, B, w, x, y, ...expected }) => {
    const [a, b] = [
      ['A', x],
      ['B', y],
    ].map(([role, secret]) => new Spake2(role, BigInt(`0x${w}`), BigInt(`0x${secret}`)));
    const identities = { A: Buffer.from(A), B: Buffer.from(B) };
    for (const { shared, confirmations } of [a.finish(b.share, identities), b.finish(a.share, identities)]) {
      expect([shared, confirmations.A, confirmations.B].map((bytes) => bytes.toString('hex'))).toEqual(
        Object.values(expected),
      );
    }
  },
);

test('a share that is no point, or that cancels the blinding, is refused', () => {
  const identities = { A: Buffer.alloc(0), B: Buffer.alloc(0) };
  const n = Buffer.from(
    p256.Point.fromHex('03d8bbd6c639c62937b04d997f38c3770719c629d7014d49a24b4f98baa1292b49').toBytes(false),
  );
  for (const share of [Buffer.alloc(0), Buffer.alloc(65), Buffer.alloc(65, 4), n]) {
    expect(() => new Spake2('A', 1n).finish(share, identities)).toThrow(/invalid key share/);
  }
});

test('a session id gives back its address and code, and other text is refused by name', () => {
  fc.assert(
    fc.property(
      fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()),
      fc.constantFrom(8788, 1, 18788),
      (host, port) => {
        const code = randomCode();
        expect(parseSessionId(formatSessionId([{ host, port }], code))).toEqual({
          addresses: [{ host, port }],
          code,
        });
      },
    ),
  );
  fc.assert(
    fc.property(
      madeOf('/', 'abcd', ':', '1', '[', ' '),
      (text) => returnsOrRefuses(() => parseSessionId(text), RelayError)?.addresses[0].host !== '',
    ),
  );
});
