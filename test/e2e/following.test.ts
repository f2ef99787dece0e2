import { CRITICAL, hint } from '../support/app.js';
import { type } from '../support/display.js';
import { answerOf, ask, buzzesOf, displays, read, stepsOf, takesStep } from '../support/following.js';
import { startLogind } from '../support/logind.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { withDunst, withDunstAndPhone, withRecorder } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

const BUTTONS = { actions: true };

test.each(SERVERS)(
  'a question on the desktop reaches the phone at the lock, and a press there answers it and closes the popup (%s)',
  async (kind) => {
    const ntfy = await Ntfy.start(kind);
    const { machine, dunst } = await withDunst({ channels: ntfy.channel(BUTTONS) });
    const asking = ask(machine, 'Deploy?');
    await read(machine, 'Deploy?');
    expect([ntfy.requests, await machine.status()]).toMatchObject([[], { whereabouts: 'here', queued: '0' }]);

    for (const state of ['locked', 'auto', 'locked'])
      await machine.lock(state).then(() => ntfy.gets('Deploy?'));
    expect(await buzzesOf(machine, ntfy)).toEqual(['Deploy?']);
    await ntfy.press(ntfy.messages[0].actions[0]);
    expect(await answerOf(asking)).toBe('yes\n');
    await displays(dunst, 0);
    expect((await stepsOf(machine, 'Deploy?')).slice(0, 7)).toEqual([
      ...['dbus (route 4)', 'delivered to dbus', 'seen on dbus'],
      ...['unanswered, and you are away', 'phone (route 6)', 'delivered to phone', 'clicked on phone'],
    ]);
  },
);

test("an answer at the desk withdraws the phone's copy, whose buttons then do nothing", async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({}, BUTTONS);
  const app = await machine.app();
  await machine.lock();
  const id = await app.notify('Deploy?', { hints: CRITICAL, actions: ['yes', 'Yes'] });
  const { actions, sequence_id } = await ntfy.gets('Deploy?');
  await machine.lock('auto');
  await dunst.click();
  await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
  await ntfy.press(actions[0]);
  await machine.lock();
  await buzzesOf(machine, ntfy);
  expect(app.signalsOf(id).filter(([member]) => member === 'ActionInvoked')).toEqual([
    ['ActionInvoked', 'yes'],
  ]);
});

test('what expires on an empty desk reaches the phone once the user counts as idle, and what they read does not', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({ presence: { idle_after: '4s' } }, BUTTONS);
  const app = await machine.app();
  await type(machine);
  await app.notify('read', { timeout: 300 });
  await read(machine, 'read');
  const id = await app.notify('missed', { timeout: 300, actions: ['open', 'Open'] });
  await eventually(() => expect(app.signalsOf(id)).toEqual([['NotificationClosed', 1]]));
  expect(ntfy.requests).toEqual([]);

  expect((await ntfy.gets('missed')).actions).toBeUndefined();
  expect([ntfy.titles, (await machine.status()).whereabouts]).toEqual([['missed'], 'away']);
  await type(machine);
  expect((await dunst.shows('1 notification went to your phone')).body).toBe('test: missed');
});

test('what comes just before a locker is noticed reaches the phone, though a password is typed', async () => {
  const locker = `late${process.pid}`;
  const { machine, ntfy } = await withDunstAndPhone({ presence: { lockers: [locker] } });
  await machine.output('cp', '/bin/sleep', locker);
  const app = await machine.app();
  await app.notify('just before');
  machine.spawn(machine.path(locker), ['1000']);
  await waitFor(async () => (await type(machine), ntfy.titles.includes('just before')));
  expect((await stepsOf(machine, 'just before')).slice(0, 3)).toEqual([
    'dbus (route 4)',
    'delivered to dbus',
    'unseen, and you are away',
  ]);
});

test('locking after reading sends nothing but open questions, and a passing one never follows', async () => {
  const { machine, ntfy } = await withDunstAndPhone({}, BUTTONS);
  const app = await machine.app();
  await app.notify('ordinary');
  await app.notify('lasting', { hints: CRITICAL });
  await app.notify('a site', {
    app: 'Chromium',
    hints: CRITICAL,
    actions: ['settings', 'Settings'],
    timeout: 0,
  });
  ask(machine, 'question');
  await read(machine, 'question');
  await app.notify('low', { hints: { urgency: hint('y', 0) } });
  await machine.deliveredTo('low');
  await machine.lock();
  expect(await buzzesOf(machine, ntfy)).toEqual(['question']);
});

test.each([
  [3, ['n0', 'n1', 'n2', 'question']],
  [4, ['4 notifications', 'question']],
  [90, ['90 notifications', 'question']],
])('%i left unseen, and a question, buzz as %j', async (count, expected) => {
  const { machine, ntfy } = await withDunstAndPhone({}, BUTTONS);
  const app = await machine.app();
  const names = Array.from({ length: count }, (_, index) => `n${index}`);
  for (const name of names)
    await app.notify(name, { body: 'text '.repeat(50), actions: ['default', 'View'] });
  await app.notify('question', { hints: CRITICAL, actions: ['yes', 'Yes'] });
  await machine.deliveredTo('question');
  await machine.lock();
  expect(await buzzesOf(machine, ntfy)).toEqual(expected);
  expect(
    ntfy.messages.flatMap(({ title, message }) => `${title} ${message}`.match(/\bn\d+\b/g) ?? []),
  ).toEqual(names);
});

test("while locked, an app's close after some seconds ends the id, and the phone and the summary keep the text", async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone();
  const app = await machine.app();
  await machine.lock();
  const [timed, question] = [
    await app.notify('timed'),
    await app.notify('asked', { hints: CRITICAL, actions: ['a', 'A'] }),
  ];
  const { sequence_id } = await ntfy.gets('asked');
  await sleep(3100);
  for (const id of [timed, question]) await app.close(id);
  await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
  await machine.lock('auto');
  expect((await dunst.shows('1 notification went to your phone')).body).toBe('test: timed');
  expect([app.signalsOf(timed), ntfy.events.length]).toEqual([[['NotificationClosed', 3]], 3]);
});

test('one that never expires, sent while locked, moves to the desktop still open', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone();
  const app = await machine.app();
  await machine.lock();
  const id = await app.notify('stays', { timeout: 0, actions: ['open', 'Open'] });
  await ntfy.gets('stays');
  await machine.lock('auto');
  await dunst.click();
  await eventually(() => expect(app.signalsOf(id)[0]).toEqual(['ActionInvoked', 'open']));
  expect(dunst.summaries).toEqual(['stays']);
});

test('a route that keeps an app on the desktop still does, and the summary names what it sent', async () => {
  const routes = [
    { match: { app: 'diary' }, channel: 'dbus' },
    { condition: 'screen_locked', channel: 'phone' },
    { channel: 'dbus' },
  ];
  const { machine, dunst, ntfy } = await withDunstAndPhone({ routes });
  await machine.send('-a', 'diary', 'private');
  await dunst.shows('private');
  await machine.lock();
  expect(await buzzesOf(machine, ntfy)).toEqual([]);
  await machine.lock('auto');
  expect((await dunst.shows('2 notifications came while you were away')).body).toContain('diary: private');
});

test('going to sleep is leaving, and waking is coming back', async () => {
  const ntfy = await Ntfy.start();
  const { machine, dunst } = await withDunst({ channels: ntfy.channel() });
  const logind = await startLogind(machine);
  await machine.relay.stop();
  await machine.startRelay();
  await machine.send('before the lid closed');
  await machine.deliveredTo('before the lid closed');
  await logind.sleep();
  await ntfy.gets('before the lid closed');
  await logind.resume();
  expect(await dunst.shows('1 notification went to your phone')).toBeDefined();
});

test('where nothing knows of input, some seconds on an unlocked screen count as seen', async () => {
  const ntfy = await Ntfy.start();
  const { machine } = await withRecorder({ channels: ntfy.channel() });
  expect((await machine.status()).whereabouts).toBe('maybe');
  await machine.send('early');
  await takesStep(machine, 'early', /^seen/);
  await machine.send('late');
  await machine.deliveredTo('late');
  await machine.lock();
  expect(await buzzesOf(machine, ntfy)).toEqual(['late']);
});

test('with follow off, nothing is routed again', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone({ follow: false }, BUTTONS);
  ask(machine, 'question');
  await machine.send('unseen');
  await displays(dunst, 2);
  await machine.lock();
  expect([await buzzesOf(machine, ntfy), await machine.ctl('explain', 'x')]).toEqual([
    [],
    expect.not.stringMatching(/left/),
  ]);
});

test('explain tells where it would follow, and watch each move with its reason', async () => {
  const { machine } = await withDunstAndPhone();
  expect(await machine.ctl('explain', '-u', 'critical', '-A', 'Yes', 'Deploy?')).toMatch(
    /question\. If you left without answering, route 6 would send it to phone\. .* with its buttons\.$/,
  );
  expect(JSON.parse(await machine.ctl('explain', '--json', 'mail'))).toMatchObject({
    ...{ route: 4, kind: 'ordinary' },
    ...{ leaving_route: 6, leaving_channels: ['phone'] },
  });
  const watching = machine.spawn('notify-relayctl', ['watch']);
  await watching.says(/Watching/);
  await machine.send('mail');
  await watching.says(/delivered to dbus/);
  await machine.lock();
  await watching.says(/unseen, and you are away\n.*phone \(route 6\)\n.*delivered to phone/);
  await machine.lock('auto');
  expect(await watching.says(/listed on dbus/)).toBeDefined();
});
