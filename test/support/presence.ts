import { BusError, signalFrom } from '../../src/bus/message.js';
import { endpoint, PROPERTIES } from '../../src/bus/names.js';
import { read, stepsOf } from './following.js';
import { eventually, sleep } from './wait.js';

export const reports = (machine, expected, timeoutMs?) =>
  eventually(async () => expect(await machine.status()).toMatchObject(expected), timeoutMs);

export async function findingOf(machine, check) {
  const { stdout } = await machine.run('notify-relayctl', ['doctor', '--json']);
  return JSON.parse(stdout).find((finding) => finding.check === check);
}

/** Owns a name and answers from `replies`, which gives by member [signature, value], or a function that does. */
export async function offer(machine, name, replies) {
  const bus = await machine.connect();
  bus.onCall = (call) => {
    const reply = replies[call.member] ?? [];
    const [signature, value] = typeof reply === 'function' ? reply(call) : reply;
    if (signature) bus.reply(call, { signature, body: [value] });
    else bus.fail(call, new BusError('NotSupported', 'not here'));
  };
  await bus.requestName(name);
  return bus;
}

/** Mutter's or Muffin's idle monitor, and the session manager's inhibitors, as their sources have them behave. */
export async function gnomeLike(machine, name) {
  const monitor = endpoint(name, `/${name.replaceAll('.', '/')}/Core`);
  const manager = endpoint('org.gnome.SessionManager');
  const state = { lastEventAt: Date.now(), inhibited: 0, watches: [], lastWatch: 0, calls: 0 };
  const bus = await offer(machine, name, {
    GetIdletime: () => (state.calls++, ['t', BigInt(Date.now() - state.lastEventAt)]),
    AddUserActiveWatch: ({ sender, path }) => {
      state.calls++;
      if (path !== monitor.path) return [];
      state.watches.push([sender, ++state.lastWatch]);
      return ['u', state.lastWatch];
    },
    IsInhibited: ({ body: [flags] }) => (state.calls++, ['b', (state.inhibited & flags) !== 0]),
  });
  await bus.requestName(manager.destination);
  return {
    state,
    input() {
      state.lastEventAt = Date.now();
      for (const [destination, id] of state.watches.splice(0))
        bus.send({ ...signalFrom(monitor, 'WatchFired', 'u', [id]), destination });
    },
    inhibit(flags) {
      state.inhibited = flags;
      if (!(flags & 8)) state.lastEventAt = Date.now();
      const changed = [manager.interface, { InhibitedActions: { signature: 'u', value: flags } }, []];
      bus.send(signalFrom({ ...manager, interface: PROPERTIES }, 'PropertiesChanged', 'sa{sv}as', changed));
    },
  };
}

/** A message that input follows stays off the phone. One after the last input gets there once `idle_after` has passed. */
export async function exerciseIdleness(machine, ntfy, input) {
  await eventually(async () => (await input(), expect((await machine.status()).whereabouts).toBe('here')));
  await machine.send('followed by input');
  await read(machine, 'followed by input', machine, input);
  await machine.send('after the last input');
  await ntfy.gets('after the last input');
  expect(await stepsOf(machine, 'after the last input')).toContain('unseen, and you are away');
  expect([ntfy.titles, (await machine.status()).activity]).toEqual([['after the last input'], 'idle']);
}

/** While a film plays the user is not idle, and neither its start nor its end makes a message seen. */
export async function exerciseInhibitor(machine, ntfy, { input, inhibit, idleAfterMs }) {
  await eventually(async () => (await input(), expect((await machine.status()).whereabouts).toBe('here')));
  await machine.send('during the film');
  await sleep(1200);
  await inhibit(true);
  await sleep(idleAfterMs + 500);
  expect([(await machine.status()).whereabouts, ntfy.titles]).toEqual([
    'here',
    expect.not.arrayContaining(['during the film']),
  ]);
  await inhibit(false);
  await ntfy.gets('during the film');
}
