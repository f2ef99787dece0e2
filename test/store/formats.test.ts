import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { LastLogin } from '../../src/channels/desktop/finding/last-login.js';
import { Budget } from '../../src/channels/outbox/budget.js';
import { Quiet } from '../../src/channels/outbox/quiet.js';
import { Manifest } from '../../src/install/manifest.js';
import { placesOf } from '../../src/peers/pairing/find-device.js';
import { Devices } from '../../src/store/devices.js';
import { readIdentity } from '../../src/store/identity.js';
import { IdBlocks } from '../../src/store/ids.js';
import { KeptValues } from '../../src/store/kept-values.js';
import { RecordFolder } from '../../src/store/record-folder.js';
import { SpoolLock } from '../../src/store/spool-lock.js';
import { fromRecord, toRecord } from '../../src/store/spool-record.js';
import { StateFile } from '../../src/store/state-file.js';
import { formatHostPort } from '../../src/util/address.js';
import { Problems } from '../../src/util/problems.js';
import { contentFields } from '../support/arbitraries.js';
import { notification, quietLog } from '../support/fakes.js';
import { tempDir, writeFile } from '../support/machine.js';

// test/fixtures/state-1 is what release 1.0.0 stores. It is never rewritten: every release must open it whole.
function releasedState(sample = 'state-1') {
  const dir = tempDir();
  cpSync(`test/fixtures/${sample}`, dir, { recursive: true });
  return { dir, problems: new Problems(quietLog) };
}

test('the state of format 1 opens whole', () => {
  const { dir, problems } = releasedState();
  const devices = new Devices(dir);
  devices.load(problems);
  expect(new RecordFolder(join(dir, 'spool'), problems).open().entries).toEqual([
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
      typed: ['127.0.0.1', 'localhost'].map((host) => ({ host, port: 8788 })),
      lastSeen: '2026-12-21T10:00:00.000Z',
    },
  ]);
  expect(['machine', 'reply_topic'].map((name) => new KeptValues(dir, problems).get(name))).toEqual([
    'a'.repeat(32),
    'b'.repeat(32),
  ]);
  expect([new Manifest([dir]).read().files.length > 0, problems.list()]).toEqual([true, []]);
});

test('the sample of a device with a port for each address opens whole, and is written as it was', () => {
  const { dir, problems } = releasedState('state-1-addresses');
  const devices = new Devices(dir);
  devices.load(problems);
  const [device] = devices.list();
  expect(placesOf(device).map(formatHostPort)).toEqual([
    ...[
      '192.0.2.7:8788',
      'router.example.org:9000',
      '[2001:db8::7]:8788',
      'server:8788',
      'server.local:8788',
    ],
  ]);
  devices.save(device);
  const read = (from) => readFileSync(join(from, 'devices', `${device.id}.json`), 'utf8');
  expect(read(dir)).toBe(read('test/fixtures/state-1-addresses'));
  expect(new StateFile(join(dir, 'pairing.json'), problems).read().port).toBe(8789);
});

test('the sample of an open question, with its codes, and of the ids in use opens whole', () => {
  const { dir, problems } = releasedState('state-1-questions');
  const [{ notification, progress, bus }] = new RecordFolder(join(dir, 'questions'), problems).open().entries;
  expect([notification.source.sender, bus, notification.actions.length]).toEqual([
    ':1.3',
    '8cded9e79f12b9adeb2146786b2c05b9',
    2,
  ]);
  expect(progress).toMatchObject({
    sight: 'seen',
    copies: [
      { name: 'forward:laptop', state: 'delivered', left: true, buttons: false },
      { name: 'phone', state: 'delivered', buttons: true, memo: expect.stringContaining('"yes":"bd0cb798') },
    ],
  });
  expect([new IdBlocks(dir).next(), problems.list()]).toEqual([2029659149, []]);
});

test('the sample of the last logins opens whole, and each desktop has its own', () => {
  const lastLogin = new LastLogin(releasedState('state-1-desktop').dir, quietLog);
  const mako = { is: 'daemon', program: '/usr/bin/mako', argv: ['mako', '--width', '321'], cwd: '/' };
  expect(['lxqt', 'sway', '', 'gnome'].map((name) => lastLogin.recall({ desktops: [name] }))).toEqual([
    { is: 'owner', missed: true },
    mako,
    mako,
    undefined,
  ]);
});

test('the samples of a pause, muted apps and a budget open whole', () => {
  const { dir, problems } = releasedState('state-1-quiet');
  const now = 1798047163380;
  const quiet = new Quiet(new StateFile(join(dir, 'quiet.json'), problems), {
    now: () => now,
    elapsed: () => 0,
  });
  quiet.start();
  expect([quiet.pause, quiet.mutedApps]).toEqual([
    { version: now, remainingMs: Infinity },
    ['spotify', 'zsh'],
  ]);
  const budget = new Budget(new StateFile(join(dir, 'budget.json'), problems), 'phone');
  expect([budget.allowance(250, now), budget.allowance(252, now), budget.isNews(now)]).toEqual([
    'reserve',
    'ample',
    false,
  ]);
});

test('files of a later format, and a damaged key, are reported and left exactly as they are', () => {
  const { dir, problems } = releasedState();
  const files = [
    'spool/1234567890.json',
    'generated.json',
    `devices/${readdirSync(join(dir, 'devices'))[0]}`,
  ].map((name) => writeFile(join(dir, name), '{"format":2}'));
  writeFile(join(dir, 'identity.json'), '{"format":1,"key":"x"}');
  expect(new RecordFolder(join(dir, 'spool'), problems).open()).toEqual({ entries: [], damaged: 0 });
  new KeptValues(dir, problems).get('machine');
  new Devices(dir).load(problems);
  expect(problems.list().map(({ message }) => message)).toEqual(
    Array(3).fill(expect.stringMatching(/needs a newer notify-relay/)),
  );
  expect(files.map((file) => readFileSync(file, 'utf8'))).toEqual(Array(3).fill('{"format":2}'));
  expect(() => readIdentity(dir)).toThrow(/no usable key/);
});

test('a second relay of the same user does not take over the spool of a living one', () => {
  const { dir } = releasedState();
  const [first, second] = [new SpoolLock(dir), new SpoolLock(dir)];
  expect([first.claim(), second.claim(), second.holder()]).toEqual([true, false, process.pid]);
  first.release();
  expect(second.claim()).toBe(true);
  second.release();
});

const flag = fc.boolean();
const copy = fc.record({
  ...{ key: fc.string(), name: fc.string(), state: fc.constantFrom('underway', 'delivered', 'spent') },
  ...{
    buttons: flag,
    firm: flag,
    left: flag,
    entrusted: flag,
    memo: fc.option(fc.string(), { nil: undefined }),
  },
});
const sight = fc.constantFrom('pending', 'missed', 'seen', 'untracked', 'done');
const progress = fc.option(fc.record({ sight, phonedAfar: flag, copies: fc.array(copy) }), {
  nil: undefined,
});
const readBack = (record) => fromRecord(JSON.parse(JSON.stringify(record)));

test('any notification comes back from its record, with how far it has come', () =>
  fc.assert(
    fc.property(contentFields, progress, (fields, progress) => {
      const entry = { notification: notification(fields), phones: [], onHold: false, ended: true, progress };
      expect(readBack(toRecord(entry))).toEqual(entry);
    }),
  ));

test('progress that makes no sense does not cost the notification', () =>
  fc.assert(
    fc.property(fc.jsonValue(), fc.jsonValue(), (sight, copies) => {
      const entry = { notification: notification(), phones: [], onHold: false, ended: false };
      expect(readBack({ ...toRecord(entry), progress: { sight, copies } })).toMatchObject(entry);
    }),
  ));
