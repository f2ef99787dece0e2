import fc from 'fast-check';
import { HOUR, SECOND } from '../../src/util/units.js';
import { CRITICAL, hint } from '../support/app.js';
import { fakePeer, World } from '../support/fakes.js';

const DELIVERED = { type: 'delivered' };
const to = (...channels) => [{ conditions: [], channels }];

function fillSpool(world, bytes) {
  world.sizes.set(7, bytes);
  world.submit('filler', { replacesId: 7 });
}

describe('accepting', () => {
  test('what is bound for a phone is in the spool before its sender is answered, and what the desktop has is not', () => {
    const world = new World();
    world.submit('here');
    expect(world.atReply.spooled).toBe(false);
    world.change({ locked: true });
    world.submit('away');
    expect(world.atReply.spooled).toBe(true);
    world.phone.report(DELIVERED);
    expect(world.spooled.size).toBe(0);
  });

  test('a dropped notification ends at once, but after its sender has the id', () => {
    const world = new World({}, to('drop'));
    const id = world.submit('junk');
    expect([world.atReply.outcomes, world.outcomes]).toEqual([0, [[id, 'closed', 4]]]);
  });

  test('a made-up id is adopted, and fresh ids step over it', () => {
    const world = new World();
    const first = world.submit('first');
    expect([world.submit('made up', { replacesId: first + 1 }), world.submit('fresh')]).toEqual([
      first + 1,
      first + 2,
    ]);
  });

  test('past 1,000 waiting a reply is delayed by up to 1 s, and at 10,000 the call is refused', () => {
    const world = new World();
    const delays = [1000, 5500, 9999].map(
      (waiting) => ((world.desktop.waiting = waiting), world.submit('x'), world.atReply.delayMs),
    );
    expect(delays).toEqual([0, 500, 1000]);
    world.desktop.waiting = 10_000;
    expect(() => world.submit('x')).toThrow(/limit is 10000 waiting/);
  });

  test('a replacement cannot grow past the limit of the spool, but may stay as it is', () => {
    const world = new World({ locked: true });
    const replacesId = world.submit('x');
    fillSpool(world, 64 * 2 ** 20);
    expect(world.submit('y', { replacesId })).toBe(replacesId);
    expect(() => world.submit('y', { replacesId, body: 'more' })).toThrow(/64 MiB in the spool/);
  });

  test('a full spool refuses what would need it, and not what the desktop takes', () => {
    const world = new World({ locked: true });
    fillSpool(world, 64 * 2 ** 20 + 1);
    expect(() => world.submit('x')).toThrow(/64 MiB in the spool/);
    world.change({ locked: false });
    world.submit('shown');
    expect(world.desktop.shown.at(-1)).toBe('shown');
  });

  test('beyond 10,000 open, the oldest delivered one is closed as expired, and left on the screen', () => {
    const world = new World();
    const [undelivered, oldest] = [world.submit('undelivered'), world.submit('oldest')];
    world.desktop.report(DELIVERED, [`run-${oldest}`]);
    for (let count = 0; count < 9999; count++) world.submit('filler');
    expect([world.outcomes, world.desktop.withdrawn]).toEqual([[[oldest, 'closed', 1]], []]);
    expect([world.dispatcher.close(undelivered), world.dispatcher.history.list().length]).toEqual([
      true,
      1000,
    ]);
  });
});

describe('copies', () => {
  test('a list succeeds if any of its channels does, and falls through only when all have failed', () => {
    const peer = fakePeer('a');
    const world = new World({ peers: [peer] }, [...to('forward', 'phone'), ...to('dbus')]);
    world.submit('x');
    peer.report({ type: 'failed' });
    expect(world.desktop.shown).toEqual([]);
    world.phone.report({ type: 'stalled' });
    expect([world.desktop.shown, world.phone.withdrawn]).toEqual([['x'], []]);
  });

  test('a replacement is routed afresh, and the copy elsewhere is withdrawn', () => {
    const world = new World();
    const id = world.submit('old');
    world.desktop.report(DELIVERED);
    world.change({ locked: true });
    world.submit('new', { replacesId: id });
    expect([world.desktop.withdrawn, world.phone.shown, world.outcomes]).toEqual([['old'], ['new'], []]);
  });

  test.each([
    [{ type: 'action', key: 'a' }, ['x']],
    [{ type: 'closed', reason: 2 }, ['x']],
    [{ type: 'closed', reason: 1 }, []],
  ])('after %j on the desktop, the queued phone copies withdrawn are %j', (event, withdrawn) => {
    const world = new World({}, to('dbus', 'phone'));
    world.submit('x');
    world.desktop.report(DELIVERED);
    world.desktop.report(event);
    expect([world.phone.withdrawn, world.spooled.size, world.outcomes.length]).toEqual([
      withdrawn,
      1 - withdrawn.length,
      1,
    ]);
  });

  test("an id outlives its popup here while a peer's can still answer", () => {
    const peer = fakePeer('a');
    const world = new World({ peers: [peer] }, to('dbus', 'forward'));
    const id = world.submit('x');
    for (const channel of [peer, world.desktop]) channel.report(DELIVERED);
    world.desktop.report({ type: 'closed', reason: 1 });
    peer.report({ type: 'action', key: 'a' });
    peer.report({ type: 'closed', reason: 2 });
    expect(world.outcomes).toEqual([
      [id, 'action', 'a'],
      [id, 'closed', 2],
    ]);
  });

  test('a notification that keeps crashing the daemon is not shown for ever', () => {
    const world = new World();
    const id = world.submit('poison');
    for (let round = 0; round < 10; round++)
      for (const type of ['delivered', 'lost']) world.desktop.report({ type });
    expect([world.desktop.shown.length, world.outcomes]).toEqual([3, [[id, 'closed', 4]]]);
  });

  test('a last route that drops does not discard what the phone is still trying', () => {
    const world = new World({}, [...to('phone'), ...to('drop')]);
    world.submit('important');
    world.phone.report({ type: 'stalled' });
    world.pass(HOUR);
    expect([world.phone.withdrawn, world.spooled.size, world.outcomes]).toEqual([[], 1, []]);
  });

  test('a replacement that falls through to where its predecessor is replaces it in place', () => {
    const world = new World({ locked: true });
    world.phone.show = (_, report) => report({ type: 'stalled', reason: 'down' });
    world.submit('2', { replacesId: world.submit('1') });
    expect([world.desktop.shown, world.desktop.withdrawn]).toEqual([['1', '2'], []]);
  });

  test('after a restart, what has expired on the desktop is owed only to the phone', () => {
    const before = new World({}, to('dbus', 'phone'));
    before.submit('old');
    before.desktop.report(DELIVERED);
    before.desktop.report({ type: 'closed', reason: 1 });
    const after = new World({}, to('dbus', 'phone'));
    after.dispatcher.restore([...before.spooled.values()]);
    after.phone.report({ type: 'stalled' });
    expect([after.phone.shown, after.desktop.shown]).toEqual([['old'], []]);
  });

  test('what has expired on the desktop is not shown there again when a peer loses its copy', () => {
    const peer = fakePeer('laptop');
    const world = new World({ peers: [peer] }, to('forward', 'dbus'));
    const id = world.submit('seen');
    for (const channel of [peer, world.desktop]) channel.report(DELIVERED);
    world.desktop.report({ type: 'closed', reason: 1 });
    peer.report({ type: 'lost' });
    expect([world.desktop.shown, world.outcomes]).toEqual([['seen'], [[id, 'closed', 1]]]);
  });
});

describe('an id that went only to a phone ends', () => {
  test.each([
    ['at its expire_timeout', { locked: true }, 5000, false, 5000],
    ['30 s after delivery with no desktop', { desktop: undefined }, -1, false, 30 * SECOND],
    ['after 24 hours if the phone has its buttons', { desktop: undefined }, 0, true, 24 * HOUR],
  ])('%s', (_, changes, expireTimeout, buttons, lifeMs) => {
    const world = new World(changes);
    const id = world.submit('x', { expireTimeout });
    world.pass(HOUR);
    world.phone.report({ ...DELIVERED, buttons });
    world.pass(lifeMs - 1);
    expect(world.outcomes).toEqual([]);
    world.pass(1);
    expect([world.outcomes, world.phone.withdrawn]).toEqual([[[id, 'closed', 1]], []]);
  });

  test.each([true, false])('at unlock, unless catch-up (%s) shows it again', (catchUp) => {
    const world = new World({ locked: true });
    world.rules.catchUp = catchUp;
    const [normal, critical] = [world.submit('normal'), world.submit('critical', { hints: CRITICAL })];
    world.phone.report(DELIVERED);
    world.pass(HOUR);
    world.change({ locked: false });
    expect(world.outcomes.map(([id]) => id)).toEqual(catchUp ? [normal] : [normal, critical]);
    expect(world.desktop.shown).toEqual(catchUp ? ['critical', '1 notification went to your phone'] : []);
  });
});

describe('what no route takes', () => {
  test('is held, and routed again in order when a channel appears; a transient one is not', () => {
    const world = new World({ desktop: undefined, phones: new Map() });
    world.submit('one');
    const transient = world.submit('transient', { hints: { transient: hint('b', true) } });
    world.submit('two');
    expect([world.spooled.size, world.outcomes]).toEqual([2, [[transient, 'closed', 4]]]);
    world.change({ desktop: world.desktop });
    expect(world.desktop.shown).toEqual(['one', 'two']);
  });

  test('is retried with back-off even if nothing changes, and given up after 24 hours', () => {
    const peer = fakePeer('a');
    const world = new World({ desktop: undefined, phones: new Map(), peers: [peer] }, to('forward'));
    const id = world.submit('x');
    for (let second = 0; second < 600; second++) {
      peer.report({ type: 'failed' });
      world.pass(SECOND);
    }
    expect(peer.shown.length).toBeGreaterThan(5);
    expect(peer.shown.length).toBeLessThan(20);
    world.pass(24 * HOUR);
    expect([world.outcomes[0], world.dispatcher.counts.givenUp, peer.shown.at(-1)]).toEqual([
      [id, 'closed', 4],
      1,
      '1 notification could not be delivered',
    ]);
  });
});

test('whatever happens, each id ends exactly once and last, and each notification is delivered or withdrawn', () => {
  const EVENTS = [DELIVERED, DELIVERED, { type: 'stalled' }, { type: 'failed' }, { type: 'waiting' }];
  const LATER = [
    { type: 'lost' },
    { type: 'action', key: 'a' },
    { type: 'closed', reason: 1 },
    { type: 'closed', reason: 2 },
  ];
  const step = fc.tuple(
    fc.constantFrom('submit', 'submit', 'replace', 'close', 'report', 'report', 'report', 'lock', 'time'),
    fc.nat(99),
    fc.nat(99),
  );
  const routes = fc.constantFrom(undefined, to('dbus', 'phone', 'forward'), [
    ...to('phone', 'hold'),
    ...to('dbus'),
  ]);
  fc.assert(
    fc.property(routes, fc.array(step, { maxLength: 60, size: 'max' }), (given, steps) => {
      const peer = fakePeer('a');
      const world = new World({ peers: [peer] }, given);
      const channels = [world.desktop, world.phone, peer];
      const [ids, done, arrived] = [[], new Set(), new WeakSet()];
      const report = (channel, uid, event) => {
        const copy = channel.copies.get(uid);
        if (event.type === 'delivered') done.add(arrived.add(copy) && copy.shown.id);
        channel.report(event, [uid]);
      };
      for (const [kind, a, b] of steps) {
        const open = ids.filter(
          (id) => !world.outcomes.some(([other, type]) => other === id && type === 'closed'),
        );
        const [id, channel] = [open[a % open.length], channels[a % 3]];
        const uid = [...channel.copies.keys()][b % channel.copies.size];
        if (kind === 'submit') ids.push(world.submit('x', { hints: a % 4 === 0 ? CRITICAL : {} }));
        if (kind === 'replace' && id) done.delete(world.submit('y', { replacesId: id }));
        if (kind === 'close' && id) world.dispatcher.close(done.add(id) && id);
        if (kind === 'report' && uid)
          report(channel, uid, arrived.has(channel.copies.get(uid)) ? LATER[b % 4] : EVENTS[b % 5]);
        if (kind === 'lock') world.change({ locked: a % 2 === 0 });
        if (kind === 'time') world.pass(a * SECOND);
        // Until it is delivered, it is in the spool or the journal.
        for (const owed of ids.filter((other) => !done.has(other)))
          expect(world.spooled.has(owed) || world.noted.has(owed)).toBe(true);
      }

      world.change({ locked: false });
      for (let round = 0; round < 3; round++) {
        for (const channel of channels)
          for (const uid of [...channel.copies.keys()])
            if (channel.copies.has(uid)) report(channel, uid, DELIVERED);
        for (const channel of [world.desktop, peer]) channel.report({ type: 'closed', reason: 1 });
        world.pass(round === 1 ? 25 * HOUR : 100 * SECOND);
      }
      expect([world.dispatcher.counts, world.spooled.size + world.noted.size]).toMatchObject([
        { open: 0, queued: 0, givenUp: 0, questions: 0 },
        0,
      ]);
      for (const id of ids) {
        const types = world.outcomes.filter(([other]) => other === id).map(([, type]) => type);
        expect([done.has(id), types.indexOf('closed')]).toEqual([true, types.length - 1]);
      }
    }),
    { numRuns: 1000 },
  );
});
