import fc from 'fast-check';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Manifest } from '../../src/install/manifest.js';
import { Devices } from '../../src/store/devices.js';
import { readIdentity } from '../../src/store/identity.js';
import { KeptValues } from '../../src/store/kept-values.js';
import { FileSpool } from '../../src/store/spool.js';
import { fromRecord, toRecord } from '../../src/store/spool-record.js';
import { Problems } from '../../src/util/problems.js';
import { contentFields } from '../support/arbitraries.js';
import { notification, quietLog } from '../support/fakes.js';
import { tempDir, writeFile } from '../support/machine.js';

// test/fixtures/state-1 is what release 1.0.0 stores. It is never rewritten: every release must open it whole.
function releasedState() {
  const dir = tempDir();
  cpSync('test/fixtures/state-1', dir, { recursive: true });
  return { dir, problems: new Problems(quietLog) };
}

test('the state of format 1 opens whole', () => {
  const { dir, problems } = releasedState();
  const devices = new Devices(dir);
  devices.load(problems);
  expect(new FileSpool(dir, problems).start().entries).toEqual([
    {
      ...{ phones: ['phone'], onHold: true, ended: false },
      notification: notification({
        ...{
          id: 1234567890,
          uid: '0123456789abcdef-1234567890',
          revision: 1797850000001,
          receivedAt: 1797850000000,
        },
        ...{
          appName: 'make',
          appIcon: 'computer',
          summary: 'Built 🎉',
          body: '<b>all</b> &amp; more',
          expireTimeout: 0,
        },
        source: {
          kind: 'peer',
          origin: 'server',
          via: { key: 'machine:abc', name: 'hub' },
          path: ['def', 'abc'],
        },
        actions: [{ key: 'go', label: 'Deploy' }],
        hints: { urgency: { signature: 'y', value: 2 }, big: { signature: 't', value: 2n ** 64n - 1n } },
        files: { icon: Buffer.from('GIF89a') },
      }),
    },
  ]);
  expect(readIdentity(dir).deviceId).toBe('a0658403ee37ee628c6c8be8abd086c4');
  expect(devices.list()).toMatchObject([
    {
      id: 'a38cc9b766291b7268d1c32621497e4a',
      name: 'laptop',
      hosts: ['127.0.0.1', 'localhost'],
      port: 8788,
      lastSeen: '2026-12-21T10:00:00.000Z',
    },
  ]);
  expect(['machine', 'reply_topic'].map((name) => new KeptValues(dir, problems).get(name))).toEqual([
    'a'.repeat(32),
    'b'.repeat(32),
  ]);
  expect([new Manifest(dir, true).isInstalled, problems.list()]).toEqual([true, []]);
});

test('files of a later format, and a damaged key, are reported and left exactly as they are', () => {
  const { dir, problems } = releasedState();
  const files = [
    'spool/1234567890.json',
    'generated.json',
    `devices/${readdirSync(join(dir, 'devices'))[0]}`,
  ].map((name) => writeFile(join(dir, name), '{"format":2}'));
  writeFile(join(dir, 'identity.json'), '{"format":1,"key":"x"}');
  expect(new FileSpool(dir, problems).start()).toEqual({ entries: [], damaged: 0 });
  new KeptValues(dir, problems).get('machine');
  new Devices(dir).load(problems);
  expect(problems.list().map(({ message }) => message)).toEqual(
    Array(3).fill(expect.stringMatching(/needs a newer notify-relay/)),
  );
  expect(files.map((file) => readFileSync(file, 'utf8'))).toEqual(Array(3).fill('{"format":2}'));
  expect(() => readIdentity(dir)).toThrow(/no usable key/);
});

test('a second relay of the same user does not take over the spool of a living one', () => {
  const { dir, problems } = releasedState();
  const counts = [1, 2].map(() => new FileSpool(dir, problems).start().entries.length);
  expect([counts, problems.list()[0].message]).toEqual([
    [1, 0],
    expect.stringMatching(/in use by another relay/),
  ]);
});

test('any notification comes back from its record', () =>
  fc.assert(
    fc.property(contentFields, (fields) => {
      const entry = { notification: notification(fields), phones: [], onHold: false, ended: true };
      expect(fromRecord(JSON.parse(JSON.stringify(toRecord(entry))))).toEqual(entry);
    }),
  ));
