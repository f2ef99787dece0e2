import fc from 'fast-check';
import { CONDITIONS } from '../../src/core/routing/conditions.js';
import { isChannel, plan, targetName } from '../../src/core/routing/router.js';
import { DEFAULT_ROUTES } from '../../src/core/routing/routes.js';
import { FakeChannel, fakePeer, notification } from '../support/fakes.js';

function situation({ locked = undefined, activity = undefined, desktop = true, phone = true, peers = [] }) {
  return {
    presence: { locked, activity },
    desktop: desktop ? new FakeChannel('dbus', 'desktop') : undefined,
    phones: new Map(phone ? [['phone', new FakeChannel('phone', 'phone')]] : []),
    peers,
  };
}

const destinations = (...args) => plan(...args).targets.map(targetName);
const laptop = (fields?) => [fakePeer('laptop', fields)];

test.each([
  ['at the desktop', { locked: false, activity: 'active', peers: laptop({ inbound: true }) }, ['dbus']],
  ['with the lock state unknown', {}, ['dbus']],
  ['idle, with an unlocked peer', { activity: 'idle', peers: laptop() }, ['forward:laptop', 'dbus']],
  ['idle', { activity: 'idle', peers: laptop({ unlocked: false }) }, ['phone', 'dbus']],
  ['visited from a laptop', { peers: laptop({ inbound: true }) }, ['forward:laptop', 'dbus']],
  ['with a peer that did not come here', { peers: laptop() }, ['dbus']],
  ['locked, with an unlocked peer', { locked: true, peers: laptop() }, ['forward:laptop']],
  ['locked and idle', { locked: true, activity: 'idle', peers: laptop({ unlocked: false }) }, ['phone']],
  ['locked, with no phone', { locked: true, phone: false }, ['dbus']],
  ['with no desktop', { desktop: false }, ['phone']],
  ['with nothing', { desktop: false, phone: false }, []],
])('the default routes, %s', (_, given, expected) => {
  expect(destinations(DEFAULT_ROUTES, notification(), situation(given))).toEqual(expected);
});

test.each([
  [{ app: ['SPOT*'] }, { appName: 'Spotify' }, true],
  [
    { app: ['org.gnome.*'] },
    { appName: '', hints: { 'desktop-entry': { signature: 's', value: 'org.gnome.Mail' } } },
    true,
  ],
  [{ body: ['a & b'] }, { body: '<b>a</b> &amp; b' }, true],
  [{ app: ['app'], summary: ['other'] }, {}, false],
  [{ urgency: ['low', 'normal'] }, {}, true],
  [{ origin: [''] }, {}, true],
  [{ origin: ['?*'] }, {}, false],
  [{ origin: ['hub'] }, { source: { kind: 'peer', origin: 'server', via: { name: 'hub' } } }, true],
])('match %j on %j is %s', (match, fields, expected) => {
  expect(
    plan([{ conditions: [], match, channels: ['drop'] }], notification(fields), situation({})).route,
  ).toBe(expected ? 1 : undefined);
});

describe('for any routes and situation', () => {
  const NAMES = ['a', 'b', 'c'];
  const routes = fc.array(
    fc.record({
      conditions: fc.subarray([...CONDITIONS], { maxLength: 2 }),
      channels: fc.subarray(['dbus', 'phone', 'forward', 'forward:a', 'hold', 'drop'], {
        minLength: 1,
        maxLength: 3,
      }),
    }),
    { maxLength: 6 },
  );
  const peer = fc.record({
    unlocked: fc.boolean(),
    inbound: fc.boolean(),
    priority: fc.option(fc.integer({ min: -2, max: 2 }), { nil: undefined }),
    refuses: fc.constantFrom(undefined, undefined, 'down'),
  });
  const situations = fc
    .record({
      locked: fc.constantFrom(true, false, undefined),
      activity: fc.constantFrom('active', 'idle', undefined),
      desktop: fc.boolean(),
      phone: fc.boolean(),
      peers: fc
        .array(peer, { maxLength: 3 })
        .map((all) => all.map((fields, index) => fakePeer(NAMES[index], fields))),
    })
    .map(situation);
  const notifications = fc.oneof(
    fc.constant(notification()),
    fc.subarray(NAMES).map((path) => notification({ source: { kind: 'peer', path } })),
  );
  const check = (predicate) =>
    fc.assert(fc.property(routes, notifications, situations, predicate), { numRuns: 1000 });

  test('the route taken is the first that would be taken alone', () =>
    check((all, sent, now) => {
      const alone = all.map((route) => plan([route], sent, now));
      const first = alone.findIndex(({ targets }) => targets.length > 0);
      expect(plan(all, sent, now)).toMatchObject({
        route: first < 0 ? undefined : first + 1,
        targets: alone[first]?.targets ?? [],
      });
    }));

  test('a list goes to exactly what its members would, each once', () =>
    check((all, sent, now) => {
      for (const { conditions, channels } of all) {
        const singly = channels.flatMap((name) =>
          destinations([{ conditions, channels: [name] }], sent, now),
        );
        expect(destinations([{ conditions, channels }], sent, now)).toEqual([...new Set(singly)]);
      }
    }));

  test('exactly one of a condition and its negation holds', () =>
    check((_, sent, now) => {
      for (const name of CONDITIONS.filter((condition) => !condition.startsWith('!'))) {
        const taken = [name, `!${name}`].map(
          (condition) => plan([{ conditions: [condition], channels: ['drop'] }], sent, now).route,
        );
        expect(taken.sort()).toEqual([1, undefined]);
      }
    }));

  test('falling through tries no channel twice, none that refuses, and none on the way back', () =>
    check((all, sent, now) => {
      const failed = new Set();
      for (let channels; (channels = plan(all, sent, now, failed).targets.filter(isChannel)).length > 0;) {
        for (const channel of channels) {
          expect([
            failed.has(channel),
            channel.refuses,
            sent.source.path?.includes(channel.machineId) ?? false,
          ]).toEqual([false, undefined, false]);
          failed.add(channel);
        }
      }
    }));

  test('forward picks an unlocked peer over a locked one, then the lowest priority, with none last', () =>
    check((_, __, now) => {
      const [chosen] = plan([{ conditions: [], channels: ['forward'] }], notification(), now).targets;
      const rank = ({ unlocked, priority = 10 }) => (unlocked ? 0 : 100) + priority;
      expect(chosen ? rank(chosen) : Infinity).toBe(
        Math.min(...now.peers.filter(({ refuses }) => !refuses).map(rank)),
      );
    }));

  test('an unlocked desktop passes on nothing from a peer, and volume popups never leave unpicked', () =>
    check((all, sent, now) => {
      const leaves = (what) =>
        plan(all, what, now).targets.some(({ kind }) => kind === 'peer' || kind === 'phone');
      if (sent.source.kind === 'peer' && now.desktop && now.presence.locked !== true)
        expect(leaves(sent)).toBe(false);
      expect(leaves(notification({ hints: { synchronous: { signature: 's', value: 'volume' } } }))).toBe(
        false,
      );
    }));

  test('the default routes find a place whenever there is a desktop or a phone', () =>
    check((_, __, now) => {
      if (now.desktop || now.phones.size > 0)
        expect(plan(DEFAULT_ROUTES, notification(), now).targets).not.toEqual([]);
    }));
});

describe('following', () => {
  const followed = (routes, given, follow = true) =>
    destinations(routes, notification(), situation(given), undefined, { follow });
  const maybe = (name, fields?) => fakePeer(name, { whereabouts: 'maybe', ...fields });
  const FORWARD = [{ conditions: [], channels: ['forward'] }];

  test('forward picks here before maybe, then by priority, then the latest input', () => {
    const peer = fc.record({
      whereabouts: fc.constantFrom('here', 'maybe', 'away'),
      priority: fc.option(fc.nat(2), { nil: undefined }),
      lastInputAt: fc.constantFrom(-Infinity, 1, 2, Infinity),
    });
    const rank = ({ whereabouts, priority = 9, lastInputAt }) =>
      `${['here', 'maybe', 'away'].indexOf(whereabouts)}${priority}${[Infinity, 2, 1, -Infinity].indexOf(lastInputAt)}`;
    fc.assert(
      fc.property(fc.array(peer, { minLength: 1 }), (all) => {
        const peers = all.map((fields) => fakePeer(rank(fields), fields));
        expect(followed(FORWARD, { peers })).toEqual([`forward:${all.map(rank).sort()[0]}`]);
      }),
    );
  });

  test.each([
    [
      'also goes to the phone',
      DEFAULT_ROUTES,
      { locked: true, peers: [maybe('a'), maybe('b')] },
      ['forward:a', 'phone'],
    ],
    [
      'loses to one that is here',
      DEFAULT_ROUTES,
      { locked: true, peers: [maybe('a', { priority: 1 }), fakePeer('b')] },
      ['forward:b'],
    ],
    [
      'stays off the phone if the routes keep it off',
      FORWARD,
      { locked: true, peers: [maybe('a')] },
      ['forward:a'],
    ],
    [
      'stays off the phone while this desktop is in use',
      DEFAULT_ROUTES,
      { peers: [maybe('a', { inbound: true })] },
      ['forward:a', 'dbus'],
    ],
  ])('what would go to a maybe peer %s', (_, routes, given, expected) => {
    expect(followed(routes, given)).toEqual(expected);
    expect(followed(routes, given, false)).toEqual([
      'forward:a',
      ...expected.filter((name) => name === 'dbus'),
    ]);
  });
});
