import { CRITICAL, hint } from '../support/app.js';
import { Ntfy } from '../support/ntfy.js';
import { withDunst, withDunstAndPhone, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const RULES = [
  { match: { app: ['spotify', '*player*'] }, channel: 'drop' },
  { condition: 'screen_locked', match: { category: 'im.*' }, channel: 'hold' },
  { match: { urgency: 'critical' }, channel: ['dbus', 'phone'] },
  { condition: ['screen_locked', '!remote_unlocked'], channel: 'phone' },
  { channel: 'dbus' },
];

test('drop ends a notification at once, and a list reaches every channel', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({ routes: RULES });
  await machine.send('--wait', '-a', 'MusicPlayer', 'now playing');
  await machine.send('-u', 'critical', 'fire');
  await Promise.all([dunst.shows('fire'), ntfy.gets('fire')]);
  expect([dunst.summaries, ntfy.titles]).toEqual([['fire'], ['fire']]);
});

test("dismissing the popup clears the phone's copy", async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({ routes: RULES });
  await machine.send('-u', 'critical', 'fire');
  const { sequence_id } = await ntfy.gets('fire');
  await waitFor(async () => (await dunst.displayed()) === 1);
  await dunst.ctl('close');
  await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
});

test('hold keeps a notification, through kill -9, until the desktop is unlocked', async () => {
  const locker = `hold${process.pid}`;
  const { machine, dunst, ntfy } = await withDunstAndPhone({
    routes: RULES,
    presence: { lockers: [locker] },
  });
  await machine.output('cp', '/bin/sleep', locker);
  const locking = machine.spawn(machine.path(locker), ['1000']);
  await eventually(async () => expect((await machine.status()).locked).toBe('true'));
  await machine.send('-c', 'im.received', 'private');
  await machine.relay.stop('SIGKILL');
  await machine.startRelay();
  expect([(await machine.status()).queued, dunst.summaries]).toEqual(['1', []]);
  await locking.stop();
  await eventually(async () => expect(await dunst.displayed()).toBe(1));
  expect(ntfy.requests).toEqual([]);
});

test('at unlock, catch-up shows critical notifications again and one summary of the rest', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone();
  const app = await machine.app();
  await machine.lock();
  const critical = await app.notify('disk full', { hints: CRITICAL, actions: ['clean', 'Clean'] });
  const others = [await app.notify('mail <1>'), await app.notify('mail 2')];
  const closed = await app.notify('read elsewhere');
  await ntfy.gets('read elsewhere');
  await app.close(closed);
  await machine.lock('unlocked');

  const summary = await dunst.shows('2 notifications went to your phone');
  expect([dunst.summaries.length, summary.body]).toEqual([2, 'test: mail &lt;1&gt;\ntest: mail 2']);
  expect(others.map((id) => app.signalsOf(id))).toEqual(Array(2).fill([['NotificationClosed', 1]]));
  await dunst.click();
  await eventually(() => expect(app.signalsOf(critical)[0]).toEqual(['ActionInvoked', 'clean']));
});

test('history and watch show where each went, why, and how it ended, with no raw control characters', async () => {
  const { machine, dunst } = await withDunst({ routes: RULES });
  const [watching, watchingJson] = [
    machine.spawn('notify-relayctl', ['watch']),
    machine.spawn('notify-relayctl', ['watch', '--json']),
  ];
  await Promise.all([watching.says(/Watching/), watchingJson.says(/Watching/)]);
  const hostile = '\x1b]0;owned\x07\x9b2J\u202etxt\nnext';
  await machine.send('-a', 'spotify', 'song');
  await machine.send('-a', hostile, hostile, hostile);
  await waitFor(async () => (await dunst.displayed()) === 1);
  await dunst.ctl('close');
  await Promise.all([watching.says(/dismissed/), watchingJson.says(/"step":"dismissed"/)]);

  const [text, json] = [await machine.ctl('history'), await machine.ctl('history', '--json')];
  expect(text).toMatch(
    /spotify: song\n +drop \(route 1\) → dropped\n.*\n +dbus \(route 5\) → delivered to dbus → dismissed\n +skipped 1: app does not match; 2: screen_locked does not hold/,
  );
  expect(JSON.parse(json)).toMatchObject([
    { app: 'spotify', route: 1, delivered: [], outcome: 'dropped' },
    { summary: hostile, route: 5, delivered: ['dbus'], outcome: 'dismissed' },
  ]);
  expect(JSON.parse(await machine.ctl('history', '--json', '-n', '1'))).toHaveLength(1);
  expect(watching.stdout).toContain('\\u001b]0;owned');
  for (const output of [text, json, watching.stdout, watchingJson.stdout])
    expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
});

test('explain tells the route and the reasons, and sends nothing', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({ routes: RULES });
  await machine.ctl('lock-state', 'locked');
  expect(await machine.ctl('explain', '-u', 'critical', 'fire')).toMatch(
    /^1 .*app does not match\n2 .*category does not match\n3 .*\n\nRoute 3 would send it to dbus and phone\.$/,
  );
  expect(
    JSON.parse(await machine.ctl('explain', '--json', '-h', 'string:x-dunst-stack-tag:volume', 'volume')),
  ).toMatchObject({
    route: 5,
    channels: ['dbus'],
    verdicts: expect.arrayContaining(['phone: volume and brightness popups stay here']),
  });
  expect([await machine.list('GetHistory'), dunst.summaries, ntfy.requests]).toEqual([[], [], []]);
});

test('a route to the desktop and the phone leaves the desktop its whole picture', async () => {
  const ntfy = await Ntfy.start();
  const routes = [{ channel: ['dbus', 'phone'] }];
  const { machine, recorder } = await withRecorder({ channels: ntfy.channel(), routes });
  const picture = hint('(iiibiiay)', [1024, 1024, 3072, false, 8, 3, Buffer.alloc(3 << 20)]);
  await (await machine.app()).notify('large', { hints: { 'image-data': picture } });
  expect((await recorder.shows('large')).hints['image-data']).toMatchObject({ width: 1024 });
});
