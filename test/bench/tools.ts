import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { hint } from '../support/app.js';
import { startX } from '../support/display.js';
import { pair, pairable } from '../support/following.js';
import { startLogind } from '../support/logind.js';
import { Machine } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { headless, seesPeers } from '../support/scenes.js';
import { sleep, waitFor } from '../support/wait.js';

export const IDLE_DAEMON = [process.execPath, fileURLToPath(new URL('idle-daemon.mjs', import.meta.url))];
export const behindRelay = (...options) => ({
  dbus: { type: 'dbus', config: { command: [...IDLE_DAEMON, ...options] } },
});
export const TYPICAL = {
  body: 'A line of text, about as long as a message preview',
  hints: { urgency: hint('y', 1), 'sender-pid': hint('x', 1n) },
};

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
export const median = (values) => quantile(values, 0.5);
export const stamp = () => String(process.hrtime.bigint());
export const cpuMs = (pid) =>
  readdirSync(`/proc/${pid}/task`).reduce(
    (sum, task) => sum + parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8')) / 1e6,
    0,
  );
export const ask = async (machine, member) => (await machine.bus.call(NOTIFICATIONS, member))[0];
export const show = (number) =>
  number >= 100 ? Math.round(number).toLocaleString('en') : number.toPrecision(3);

export const tally = { missed: 0 };
export function report(measure, value, unit, target?, detail = '') {
  const met = !target || (target.most === undefined ? value >= target.least : value <= target.most);
  tally.missed += Number(!met);
  const goal = target
    ? `${met ? 'meets' : 'MISSES'} ${target.most === undefined ? `≥ ${target.least}` : `≤ ${target.most}`}`
    : '';
  console.log(
    `${measure.padEnd(50)}${`${show(value)} ${unit}`.padEnd(15)}${goal.padEnd(15)}${detail}`.trimEnd(),
  );
}

export async function timed(run) {
  const start = performance.now();
  await run();
  return performance.now() - start;
}

export async function repeat(count, run) {
  const results = [];
  for (let index = 0; index < count; index++) results.push(await run());
  return results;
}

export async function withIdleDaemon(relayed, config = {}, name?) {
  if (relayed) return headless({ channels: behindRelay(), ...config }, name);
  const machine = await Machine.create();
  await machine.ownedBy(machine.spawn(IDLE_DAEMON[0], IDLE_DAEMON.slice(1)).pid);
  return machine;
}

/** Milliseconds from each send to its arrival, one at a time with a pause, after a tenth as many to warm up. */
export async function delays(receiver, count, send, pauseMs = 3) {
  const batch = async (size) => {
    await repeat(size, () => send().then(() => sleep(pauseMs)));
    await waitFor(async () => (await ask(receiver, 'Count')) === size);
    return ask(receiver, 'TakeDelays');
  };
  return batch(count / 10).then(() => batch(count));
}

export async function flood(app, count) {
  let sent = 0;
  await Promise.all(
    Array.from({ length: 64 }, async () => {
      while (sent++ < count) await app.notify(stamp(), TYPICAL);
    }),
  );
}

/** Microseconds for each notification, until the daemon has them all. */
export async function floodDaemon(machine, app, count) {
  const ms = await timed(() =>
    flood(app, count).then(() => waitFor(async () => (await ask(machine, 'Count')) >= count)),
  );
  await ask(machine, 'TakeDelays');
  return (ms * 1000) / count;
}

export async function quietApp(machine) {
  const app = await machine.app();
  app.signals.push = () => 0;
  return app;
}

/** A relay as people run it: with a file, a phone, a paired server, an X server and logind. */
export async function configured(channels = {}) {
  const [machine, ntfy] = [await Machine.create('laptop'), await Ntfy.start()];
  await Promise.all([
    startX(machine),
    startLogind(machine).then((logind) => logind.addSession('c1', { Type: 'x11' })),
  ]);
  await machine.startRelay(
    await pairable({
      channels: { ...ntfy.channel({ actions: true }), ...channels },
      presence: { idle_after: '1h' },
    }),
  );
  const server = await headless(await pairable(), 'server');
  await pair(server, machine);
  // Pairing itself loads code that a later run does not need.
  await machine.relay.stop();
  await machine.startRelay();
  await seesPeers(server, { laptop: true });
  return machine;
}
