import fc from 'fast-check';
import { isWithin, parseQuietHours, timeOfDay } from '../../src/util/quiet-hours.js';
import { CRITICAL, hint } from '../support/app.js';
import { OutboxRig } from '../support/outbox.js';

const [MINUTE, HOUR] = [60_000, 3_600_000];
const critical = { hints: CRITICAL };

describe('one entry for one thing', () => {
  test.each([
    ['Battery low', critical, 12, 1000, 5],
    ['Disk almost full', {}, 120, 30_000, 15],
  ])(
    '"%s" again and again is one entry with a count, in few requests',
    (summary, fields, times, everyMs, most) => {
      const rig = new OutboxRig();
      for (let count = 0; count < times; count++) rig.send(summary, fields, everyMs);
      rig.time.pass(20 * MINUTE);
      expect([rig.entries, rig.titles.at(-1), rig.undelivered]).toEqual([1, `${summary} (×${times})`, []]);
      expect(rig.requests.length).toBeLessThanOrEqual(most);
    },
  );

  test('where an update would buzz, repeats are not sent; after ten minutes, or a return, the same is news', () => {
    const rig = new OutboxRig({}, false);
    for (const pauseMs of [5000, 9 * MINUTE, 11 * MINUTE, 5000]) rig.send('Done', {}, pauseMs);
    rig.outbox.forgetRepeats();
    rig.send('Done');
    expect([rig.titles, rig.undelivered]).toEqual([['Done', 'Done', 'Done'], []]);
  });

  test('ten different messages of one app are ten, and so are ten identical questions', () => {
    const rig = new OutboxRig();
    for (let count = 0; count < 10; count++) rig.send('Ann', { body: `line ${count}` });
    for (let count = 0; count < 10; count++)
      rig.send('Deploy?', { ...critical, actions: [{ key: 'y', label: 'Yes' }] });
    expect(rig.entries).toBe(20);
  });

  test.each([
    [15, 1000],
    [40, 300],
  ])(
    '%d updates by closing and sending again, %d ms apart, are one entry, which the last close clears',
    (times, everyMs) => {
      const rig = new OutboxRig();
      let uid = rig.send('Copying', { body: '0' }, everyMs);
      for (let step = 1; step <= times; step++) {
        rig.outbox.withdraw(uid, 'closed');
        uid = rig.send('Copying', { body: String(step) }, everyMs);
      }
      rig.time.pass(MINUTE);
      expect([rig.entries, rig.requests.at(-1).text, rig.requests.length <= 8]).toEqual([
        1,
        String(times),
        true,
      ]);
      rig.outbox.withdraw(uid, 'closed');
      rig.time.pass(3000);
      expect(rig.requests.filter(({ cleared }) => cleared)).toMatchObject([{ cleared: 'u1' }]);
    },
  );

  test("a tag replaces its own app's last one with that tag", () => {
    const rig = new OutboxRig();
    const tagged = (appName, tag) => ({ appName, hints: { 'x-dunst-stack-tag': hint('s', tag) } });
    rig.send('Battery 20%', tagged('power', 'battery'), HOUR);
    rig.send('Battery 5%', tagged('power', 'battery'));
    rig.send('Mouse 5%', tagged('power', 'mouse'));
    rig.send('Phone 5%', tagged('other', 'battery'));
    expect(rig.requests.map(({ id }) => id)).toEqual(['u1', 'u1', 'u3', 'u4']);
  });

  test.each([
    [4000, (step) => [`Downloading ${step}%`, {}]],
    [4000, (step) => [`File ${step} of 100`, {}]],
    [50_000, (step) => ['Backup', { body: `part ${step}`, hints: { value: hint('i', step) } }]],
  ])(
    'where an update would buzz, progress every %d ms buzzes three times at most, and its end arrives',
    (everyMs, state) => {
      const rig = new OutboxRig({}, false);
      for (let step = 0; step <= 100; step++)
        rig.send(state(step)[0], { ...state(step)[1], uid: 'same' }, everyMs);
      rig.time.pass(MINUTE);
      expect([rig.requests.length <= 3, JSON.stringify(rig.requests.at(-1))]).toEqual([
        true,
        expect.stringMatching(/ 100(%| of|")/),
      ]);
    },
  );

  test('whatever is sent, closed and repeated, each that is not taken back is delivered', () =>
    fc.assert(
      fc.property(
        fc.boolean(),
        fc.array(
          fc.tuple(
            fc.constantFrom('a', 'b', 'close', 'fail', 'pause'),
            fc.nat(3),
            fc.constantFrom(0, 30, 1500, MINUTE),
          ),
          { size: 'medium' },
        ),
        (updates, steps) => {
          const [rig, open] = [new OutboxRig({}, updates), []];
          for (const [what, number, ms] of steps) {
            if (what === 'close') rig.outbox.withdraw(open.splice(number, 1)[0] ?? '', 'closed');
            else if (what === 'fail')
              rig.judge = () =>
                number ? { is: 'accepted' } : { is: 'unavailable', reason: '500', suspectAfter: 2 };
            else if (what === 'pause') rig.quiet.pauseFor(ms);
            else
              open.push(
                rig.send(
                  what,
                  { body: String(number), hints: number === 3 ? { synchronous: hint('s', 't') } : {} },
                  ms,
                ),
              );
          }
          rig.judge = () => ({ is: 'accepted' });
          rig.time.pass(HOUR);
          expect(open.filter((uid) => rig.reports[uid]?.at(-1).type !== 'delivered')).toEqual([]);
        },
      ),
      { numRuns: 500 },
    ));
});

describe('an echo', () => {
  test.each([
    [
      'its title and text, by notify-send',
      'Ann',
      { appName: 'notify-send', body: 'Lunch & more?' },
      100,
      true,
    ],
    ['the same, hours later', 'Ann', { appName: 'ntfy', body: 'Lunch &amp; more?' }, 5 * HOUR, true],
    ['its text alone', 'Lunch & more?', { appName: 'notify-send' }, 100, true],
    [
      "its text under the subscriber's title",
      'ntfy: alerts',
      { appName: 'notify-send', body: 'Lunch & more?' },
      100,
      true,
    ],
    [
      "the web app's popup",
      'Ann',
      { appName: 'Chromium', body: '<a href="https://ntfy.example/">ntfy.example</a>\n\nLunch &amp; more?' },
      100,
      true,
    ],
    ['a repeat by its app', 'Ann', { appName: 'chat', body: 'Lunch & more?' }, 100, false],
    ["someone else's same words", 'Bo', { appName: 'notify-send', body: 'Lunch & more?' }, 100, false],
    ['the same, now critical', 'Ann', { appName: 'chat', body: 'Lunch & more?', ...critical }, 100, false],
  ])('%s', (_, summary, fields, afterMs, isEcho) => {
    const rig = new OutboxRig();
    rig.send('Ann', { appName: 'chat', body: 'Lunch & more?' }, afterMs);
    expect(rig.echoes.isEcho(rig.make(summary, fields))).toBe(isEcho);
  });

  test('that grows with each round is stopped too', () => {
    const rig = new OutboxRig();
    rig.send('Ann', { body: 'Lunch?' });
    for (let round = 0; round < 20; round++) {
      const { title, text } = rig.requests.at(-1);
      const echo = ['Phone', { appName: 'notify-send', body: `${title}: ${text}` }];
      if (!rig.echoes.isEcho(rig.make(...echo))) rig.send(...echo);
    }
    expect(rig.requests).toHaveLength(3);
  });
});

describe('quiet', () => {
  test('quiet hours across midnight let critical ones through, and the rest follow as one digest that says when', () => {
    const rig = new OutboxRig({ quietHours: parseQuietHours('23:00-07:00') });
    rig.time.pass(14.5 * HOUR);
    rig.send('evening', {}, HOUR);
    const held = rig.send('night', {}, 2 * HOUR);
    rig.send('alarm', critical, HOUR);
    rig.outbox.withdraw(rig.send('seen meanwhile'));
    rig.send('dawn', {}, 4 * HOUR);
    expect([rig.titles, rig.reports[held]]).toMatchObject([
      ['evening', 'alarm'],
      [{ reason: 'quiet hours until 07:00' }],
    ]);
    rig.time.pass(HOUR);
    expect(rig.requests.slice(2)).toMatchObject([
      { title: '2 notifications', text: expect.stringMatching(/\d\d:\d\d .*night\n.*dawn$/) },
    ]);
    expect(rig.requests[2].at - 23 * HOUR).toBeLessThan(1000);
  });

  test('they end by the local time as it is then', () => {
    const rig = new OutboxRig({ quietHours: parseQuietHours('7:00-9:30') });
    rig.send('held', {}, 40 * MINUTE);
    rig.localMinute = (at) => (Math.floor(at / 60_000) + 60) % 1440;
    expect(rig.titles).toEqual([]);
    rig.time.pass(MINUTE);
    expect(rig.titles).toEqual(['held']);
  });

  test('a range reads back as it was written, and holds for as many minutes as it spans', () =>
    fc.assert(
      fc.property(fc.nat(1439), fc.nat(1439), (from, to) => {
        const range = parseQuietHours(`${timeOfDay(from)}-${timeOfDay(to)}`);
        expect(range).toEqual(from === to ? undefined : { from, to });
        const minutes = Array.from({ length: 1440 }, (_, minute) => minute).filter(
          (minute) => range && isWithin(range, minute),
        );
        expect(minutes).toHaveLength((to - from + 1440) % 1440);
      }),
    ));

  test.each(['23-7', '23:00', '25:00-07:00', '23:60-07:00', '11pm-7am', '1:00-2:00-3:00', ''])(
    '%j is no range',
    (text) => expect(parseQuietHours(text)).toBeUndefined(),
  );

  test('the last fifth of the budget is for critical ones, the user is told once, and the count outlives a restart', () => {
    const rig = new OutboxRig({ dailyLimit: 20 });
    for (let count = 0; count < 10; count++) rig.send(`early ${count}`);
    rig.restart();
    for (let count = 0; count < 10; count++) rig.send(`late ${count}`);
    rig.send('alarm', critical);
    expect([rig.requests.length, rig.titles.at(-1), rig.announced.length]).toEqual([17, 'alarm', 1]);
    rig.time.pass(6 * HOUR);
    expect(rig.titles.slice(17)).toEqual(['4 notifications']);
    for (const summary of ['a', 'b', 'c']) rig.send(`alarm ${summary}`, critical);
    rig.send('ordinary', {}, 9 * HOUR);
    expect(rig.titles.slice(18)).toEqual(['alarm a', 'alarm b']);
    rig.time.pass(2 * HOUR);
    expect([rig.titles.slice(20), rig.announced.length]).toEqual([['alarm c', 'ordinary'], 1]);
  });
});

test.each([3, 60])('of %d, one that always fails is passed by the others, and tried for good', (count) => {
  const rig = new OutboxRig();
  rig.judge = ({ title, text }) =>
    `${title} ${text}`.includes('poison')
      ? { is: 'unavailable', reason: '500', suspectAfter: 2 }
      : { is: 'accepted' };
  const poison = rig.send('poison', {}, 0);
  for (let sent = 1; sent < count; sent++) rig.send(`n${sent}`, {}, 0);
  rig.time.pass(10 * MINUTE);
  expect(rig.undelivered).toEqual([poison]);
  rig.send('fresh');
  expect(rig.titles.at(-1)).toBe('fresh');
  rig.judge = () => ({ is: 'accepted' });
  rig.time.pass(2 * MINUTE);
  expect(rig.undelivered).toEqual([]);
});
