const usable = (hosts) => hosts.filter(({ isUp }) => isUp);

function restart(world, ms, politely) {
  const host = world.dice.pick(usable(world.hosts));
  if (!host) return;
  host.stop(politely);
  world.observer.interrupted(host);
  return { of: host.name, ms: Math.min(ms, 20_000), end: () => host.start() };
}

function breakPath(world, ms, fault) {
  const path = world.dice.pick(world.network.paths.filter((candidate) => !candidate.fault));
  if (!path) return;
  path.fault = fault;
  if (fault === 'cut') path.reset();
  return { of: path.name, ms, end: () => (path.fault = undefined) };
}

function breakPhone({ server }, ms, fault) {
  if (server.fault) return;
  server.fault = fault;
  return { of: 'ntfy', ms, spreadsNews: true, end: () => (server.fault = undefined) };
}

/** Each begins a fault, if it finds a victim, and says how long it lasts and how it ends. */
const FAULTS = {
  'kill -9': (world, ms) => restart(world, ms, false),
  restart: (world, ms) => restart(world, ms, true),
  'daemon crash': (world) => {
    const host = world.dice.pick(usable(world.hosts).filter(({ hasDesktop }) => hasDesktop));
    if (!host) return;
    world.observer.interrupted(host);
    host.run.screen.crash();
    return { of: host.name, ms: 0, spreadsNews: true, end() {} };
  },
  sleep: (world, ms) => {
    const host = world.dice.pick(usable(world.hosts).filter(({ hasDesktop }) => hasDesktop));
    if (!host) return;
    if (world.user.at === host) world.user.leave(world.dice.chance(0.7));
    host.sleep(world.dice.chance(0.5));
    world.observer.interrupted(host);
    return { of: host.name, ms, end: () => host.wake() };
  },
  'full disk': (world, ms) => {
    const host = world.dice.pick(world.hosts.filter(({ isDiskFull }) => !isDiskFull));
    if (!host) return;
    host.isDiskFull = true;
    return { of: host.name, ms, spreadsNews: true, end: () => (host.isDiskFull = false) };
  },
  // By whole days, so that quiet hours stay where they are. A new day rightly renews a daily limit, so there is none.
  'clock jump': (world) => {
    if (world.phoneSettings.dailyLimit !== undefined) return;
    const host = world.dice.pick(world.hosts);
    host.wall.aheadMs += world.dice.pick([-400, -3, -1, 1, 3, 400]) * 86_400_000;
    return { of: host.name, ms: 0, spreadsNews: true, end() {} };
  },
  'cut link': (world, ms) => breakPath(world, ms, 'cut'),
  'half-open link': (world, ms) => breakPath(world, ms, 'swallows'),
  'phone refuses': (world, ms) => breakPhone(world, ms, 'refuses'),
  'phone loses replies': (world, ms) => breakPhone(world, ms, 'loses replies'),
};

export const LONGEST_FAULT_MS = 180_000;

export function beginFault(world) {
  const { dice, time, observer, trace } = world;
  const name = dice.pick(Object.keys(FAULTS));
  const fault = FAULTS[name](world, dice.span(200, LONGEST_FAULT_MS));
  if (!fault) return;
  trace?.(`FAULT ${name} of ${fault.of}, for ${fault.ms} ms`);
  observer.fault(fault.ms, !fault.spreadsNews);
  time.after(fault.ms, () => (trace?.(`the ${name} of ${fault.of} is over`), fault.end()));
}
