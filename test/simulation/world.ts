import { DEFAULT_ROUTES } from '../../src/core/routing/routes.js';
import { Apps } from './apps.js';
import { beginFault, LONGEST_FAULT_MS } from './faults.js';
import { Host } from './host.js';
import { Network } from './network.js';
import { Observer, START_MINUTE } from './observer.js';
import { PhoneServer } from './phone.js';
import { Dice, Time } from './time.js';
import { User } from './user.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const KEEP_HOME = { conditions: [], match: { app: ['homebody'] }, channels: ['dbus'] };
/** The manual's routes for machines that leave the phone to their hub. */
const BY_HUB = [
  { conditions: ['!screen_locked', '!user_idle'], channels: ['dbus'] },
  { conditions: [], channels: ['forward:hub'] },
  { conditions: [], channels: ['dbus'] },
];

/** Who dials whom. */
const HOMES = [
  { links: [], alone: 'laptop' },
  { links: ['laptop server'] },
  { links: ['laptop desktop'] },
  { links: ['laptop server', 'desktop server', 'laptop desktop'] },
  { links: ['laptop hub', 'desktop hub', 'server hub'] },
  { links: ['laptop desktop', 'desktop server'] },
];

class World {
  time = new Time();
  observer = new Observer(this.time);
  server = new PhoneServer(this);
  apps = new Apps(this);
  user = new User(this);

  /** @param traitsOf what sets a machine apart, by its name */
  constructor(dice, { links, alone }, traitsOf, log, phoneSettings = {}) {
    this.phoneSettings = phoneSettings;
    this.dice = dice;
    this.trace = log && ((line) => log.push({ at: this.time.now, line }));
    this.hasButtons = dice.chance(0.8);
    const pairs = links.map((link) => link.split(' '));
    const names = [...new Set([alone ?? [], pairs].flat(2))];
    const hostOf = (name) =>
      new Host(this, name, { hasDesktop: name.endsWith('top'), ...traitsOf(name, names) });
    this.hosts = names.map(hostOf);
    this.network = new Network(
      this,
      pairs.map((pair) => pair.map((name) => this.hosts[names.indexOf(name)])),
    );
    this.trace?.(
      this.hosts
        .map(
          ({ name, hasPhone, seesInput }) =>
            `${name}${hasPhone ? ' with a phone' : ''}${seesInput ? '' : ', blind'}`,
        )
        .join('; '),
    );
    for (const host of this.hosts) host.start();
    this.network.start();
  }

  /** Repeats `act` after pauses of `least` to `most` ms, for as long as `goesOn` holds. */
  repeat(least, most, goesOn, act) {
    this.time.after(
      this.dice.span(least, most),
      () => goesOn() && (act(), this.repeat(least, most, goesOn, act)),
    );
  }

  work(ms) {
    for (let left = ms; left > 0; left -= 5000) {
      this.user.type();
      this.time.pass(5000);
    }
  }
}

/** One home, chosen by the seed, lives through `count` notifications and its faults, and is then called to account. */
export function liveThrough(seed, count, log?) {
  const dice = new Dice(Math.imul(seed, 0x2545f491));
  const home = dice.pick(HOMES);
  const phoneOn = dice.pick(['all', 'all', 'all', 'none', 'one']);
  const traitsOf = (name, names) => {
    const keeper = names.includes('hub') ? 'hub' : 'laptop';
    const leavesItToHub = phoneOn === 'one' && keeper === 'hub' && name !== 'hub';
    return {
      hasPhone: phoneOn === 'all' || (phoneOn === 'one' && name === keeper),
      seesInput: name !== 'desktop' || dice.chance(0.7),
      persists: dice.chance(0.15),
      criticalMs: dice.pick([0, 0, 0, 30_000]),
      idleAfterMs: dice.pick([MINUTE / 2, 2 * MINUTE]),
      routes: [KEEP_HOME, ...(leavesItToHub ? BY_HUB : DEFAULT_ROUTES)],
    };
  };
  const quietFrom = START_MINUTE + dice.span(1, 10);
  const quietHours = dice.chance(0.2) ? { from: quietFrom, to: quietFrom + dice.span(1, 8) } : undefined;
  const dailyLimit = dice.chance(0.1) ? dice.span(10, 100) : undefined;
  const world = new World(dice, home, traitsOf, log, { quietHours, dailyLimit });
  const { time, user, apps, observer, hosts } = world;

  const isBusy = () => apps.sent < count;
  world.repeat(20, 40_000, isBusy, () => apps.send(dice.pick(hosts), true));
  world.repeat(200, 20_000, isBusy, () => user.act());
  world.repeat(1000, 4 * MINUTE, isBusy, () => user.move());
  if (dice.chance(0.85)) world.repeat(2000, 6 * MINUTE, isBusy, () => beginFault(world));
  if (dice.chance(0.3))
    world.repeat(5000, 8 * MINUTE, isBusy, () =>
      user.pause(dice.pick([0, dice.span(1000, 2 * MINUTE), Infinity])),
    );
  while (isBusy()) time.pass(MINUTE);

  const desks = hosts.filter(({ hasDesktop }) => hasDesktop);
  user.leave(true);
  desks.forEach((desk) => user.lock(desk));
  time.pass(LONGEST_FAULT_MS + MINUTE);
  user.pause(0, hosts[0]);
  time.pass(Math.max(MINUTE, ((quietHours?.to ?? 0) + 2 - START_MINUTE) * MINUTE - time.now));
  // What the budget holds back comes after midnight, unless the user is back first.
  if (dailyLimit === undefined) observer.checkAway();
  for (const desk of desks) {
    user.arrive(desk);
    world.work(15_000);
    observer.checkBack(desk);
    world.work(10_000);
    if (desk === desks.at(-1)) observer.checkNothingLost();
    user.leave(true);
    time.pass(5000);
  }
  for (const desk of desks) {
    user.arrive(desk);
    time.pass(5000);
    for (const popup of user.popups) user.dealWith(popup);
    time.pass(1000);
    user.leave(true);
  }
  world.network.retire();
  // Until the budget is renewed, and a day more.
  time.pass(42 * HOUR);
  observer.checkAllEnded();
  return observer;
}

/** Eight hours at a laptop that is linked to a server, with pauses for reading. At the end, the screen is locked. */
export function workingDay(seed, count, log?) {
  const dice = new Dice(Math.imul(seed, 0x2545f491));
  const world = new World(dice, HOMES[1], () => ({ hasPhone: true }), log);
  const { time, user, apps, hosts } = world;
  user.arrive(hosts[0]);
  time.pass(5000);
  for (let sent = 0; sent < count; sent++)
    time.after(dice.next() * 8 * HOUR, () => apps.send(dice.pick(hosts), false));
  world.repeat(
    200,
    4 * MINUTE,
    () => user.at,
    () => user.act(),
  );
  time.pass(8 * HOUR);
  world.work(10_000);
  for (const popup of user.popups.filter(({ notification }) => notification.actions.length > 0))
    user.dealWith(popup);
  time.pass(1000);
  user.leave(true);
  time.pass(10 * MINUTE);
  return world.observer;
}
