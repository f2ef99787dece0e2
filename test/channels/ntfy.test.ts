import fc from 'fast-check';
import { NTFY_FORMAT, publishRequest, uploadRequest } from '../../src/channels/ntfy/payload.js';
import { judge } from '../../src/channels/ntfy/verdict.js';
import { toDigest, toMessage } from '../../src/channels/outbox/message.js';
import { Pacing } from '../../src/channels/outbox/pacing.js';
import { byteLength } from '../../src/util/text.js';
import { notification } from '../support/fakes.js';

const longText = fc
  .tuple(
    fc.string({ unit: fc.constantFrom('a', '"', '\x01', '\n', '😀', '=?', ',', 'https://e.example/', ' ') }),
    fc.nat(2000),
  )
  .map(([text, times]) => text.repeat(times));
const notifications = fc.record({ appName: longText, summary: longText, body: longText }).map(notification);
const button = {
  action: 'http',
  label: '"'.repeat(60),
  url: `https://ntfy.example/${'r'.repeat(64)}`,
  body: 'c'.repeat(32),
  clear: true,
};

test("whatever a notification holds, its request is within ntfy's limits and its message is not blank", () =>
  fc.assert(
    fc.property(fc.array(notifications, { minLength: 1, maxLength: 2 }), (all) => {
      const counted = all.map((one) => ({ notification: one, count: 2 }));
      const circumstances = { privacy: 'full', format: NTFY_FORMAT, localName: 'host', now: Date.now() };
      const single = { ...toMessage(counted[0], circumstances), actions: [button, button, button] };
      for (const payload of [single, toDigest(Array(60).fill(counted).flat(), circumstances).message]) {
        const { body } = publishRequest('t'.repeat(64), payload);
        const { message, tags } = JSON.parse(body);
        expect([
          byteLength(body) <= 8191,
          byteLength(message) <= 4095,
          byteLength(tags.join()) <= 512,
          message.trim() !== '',
        ]).toEqual([true, true, true, true]);
      }
      for (const value of Object.values(uploadRequest('t', single, Buffer.alloc(1), 'png').headers))
        expect(value).toMatch(/^[!-~]+$/);
    }),
    { numRuns: 100 },
  ));

test.each([
  [200, { json: { id: 'abc' } }, { is: 'accepted' }],
  [200, {}, { is: 'unavailable' }],
  [200, { isPage: true }, { is: 'unavailable' }],
  [400, { json: { code: 40018 } }, { is: 'rejected' }],
  [413, {}, { is: 'rejected' }],
  [422, {}, { is: 'rejected' }],
  [400, { json: { code: 40010 } }, { is: 'blocked' }],
  [403, { json: { code: 40301 } }, { is: 'blocked' }],
  [403, { isPage: true }, { is: 'unavailable' }],
  [429, { retryAfter: '42' }, { is: 'throttled', waitMs: 42_000 }],
  [429, { json: { code: 42908 } }, { is: 'blocked', waitMs: 61 * 60_000 }],
  [301, {}, { is: 'unavailable' }],
  [502, {}, { is: 'unavailable' }],
])('status %d with %j is %j', (status, response, verdict) => {
  expect(judge({ status, json: {}, ...response }, Date.parse('2026-01-01T23:00:00Z'))).toMatchObject(verdict);
});

test('a server that keeps answering 429 gets fewer than ten requests in ten minutes', () => {
  const pacing = new Pacing();
  let requests = 0;
  for (let now = 0; now < 600_000; now = pacing.pausedUntil, requests++)
    pacing.record({ is: 'throttled' }, now, true, 0);
  expect(requests).toBeLessThan(10);
});
