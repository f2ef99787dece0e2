import fc from 'fast-check';
import { signal } from '../../src/system/processes.js';
import { Ntfy } from '../support/ntfy.js';
import { withRecorder } from '../support/scenes.js';
import { Wire } from '../support/tcp-proxy.js';
import { sleep, waitFor } from '../support/wait.js';

const NUMBER = /#(\d+)#/g;
/** On average, one fault begins for this many notifications. */
const FAULT_EVERY = 25;
const POPUP_MS = 500;

/**
 * Sends numbered notifications through a ring of three relays while things break, then lets everything heal and
 * accounts for each one that was accepted. The seed fixes the steps; their timing is the machine's.
 */
export async function faultRun(count, seed) {
  const ntfy = await Ntfy.start();
  const nodes = await Promise.all(['a', 'b', 'c'].map((name) => withRecorder({}, name)));
  for (const [index, node] of nodes.entries()) {
    const next = nodes[(index + 1) % 3].machine;
    node.wire = await Wire.open(next.socket);
    node.app = await node.machine.app();
    const remotes = { [next.name]: { type: 'outbound', host: `127.0.0.1:${node.wire.port}` } };
    const dbus = { type: 'dbus', config: { command: [...node.recorder.command, String(POPUP_MS)] } };
    node.machine.configure({ channels: { dbus, ...ntfy.channel() }, remotes });
    await node.machine.control('Reload');
  }

  const tell = (pids, name) => pids.forEach((pid) => signal(pid, name));
  const freeze = (pids, ms) => (tell(pids, 'SIGSTOP'), sleep(ms).then(() => tell(pids, 'SIGCONT')));
  const setFor = async (object, key, value, ms) => {
    object[key] = value;
    await sleep(ms);
    object[key] = undefined;
  };
  const restart = async ({ machine }, how) => {
    await machine.relay.stop(how);
    // As when the session ends with it: what its daemon had not read is gone.
    tell(machine.pids('python3'), 'SIGKILL');
    await machine.startRelay();
  };
  // By what they occupy: two faults of one kind never overlap on one machine.
  const FAULTS = {
    lock: ['screen', ({ machine }) => machine.lock('locked').catch(() => undefined)],
    'lock all': ['screen', () => Promise.allSettled(nodes.map(({ machine }) => machine.lock('locked')))],
    unlock: ['screen', ({ machine }) => machine.lock('unlocked').catch(() => undefined)],
    'kill daemon': ['crash', ({ machine }) => tell(machine.pids('python3'), 'SIGKILL')],
    'freeze daemon': ['daemon', ({ machine }, ms) => freeze(machine.pids('python3'), ms)],
    'kill relay': ['relay', (node) => restart(node, 'SIGKILL')],
    'stop relay': ['relay', (node) => restart(node, 'SIGTERM')],
    'freeze relay': ['relay', ({ machine }, ms) => freeze([machine.relay.pid], ms)],
    'cut link': ['cut', ({ wire }) => wire.cut()],
    'swallow bytes': [
      'link',
      ({ wire }, ms) => setFor(wire, 'swallowing', ['both', 'up', 'down'][ms % 3], ms).then(() => wire.cut()),
    ],
    'fail ntfy': ['ntfy', (_, ms) => setFor(ntfy, 'fault', [503, 'reset'][ms % 2], ms)],
  };

  const step = fc.record({
    node: fc.nat(2),
    close: fc.nat(19),
    fault: fc.nat(FAULT_EVERY - 1),
    kind: fc.constantFrom(...Object.keys(FAULTS)),
    victim: fc.nat(2),
    ms: fc.integer({ min: 100, max: 6000 }),
  });
  const [accepted, withdrawn, busy, faults, sends] = [new Set(), new Set(), new Map(), {}, []];
  for (const [number, drawn] of fc.sample(step, { seed, numRuns: count, unbiased: true }).entries()) {
    const { app } = nodes[drawn.node];
    const send = async () => {
      const id = await app.notify(`#${number}#`);
      accepted.add(number);
      if (drawn.close === 0) await app.close(id).then(() => withdrawn.add(number));
    };
    // A relay that is down accepts nothing, and its sender is told so.
    sends.push(send().catch(() => undefined));

    const [resource, begin] = FAULTS[drawn.kind];
    const key = `${resource} ${resource === 'ntfy' ? '' : drawn.victim}`;
    if (drawn.fault === 0 && !busy.has(key)) {
      faults[drawn.kind] = (faults[drawn.kind] ?? 0) + 1;
      // Within a few milliseconds of a send, where the gaps would be.
      busy.set(
        key,
        sleep(drawn.ms % 4)
          .then(() => begin(nodes[drawn.victim], drawn.ms))
          .finally(() => busy.delete(key)),
      );
    }
    await sleep(number % 4 === 0 ? 50 : 0);
  }
  await Promise.all([...sends, ...busy.values()]);

  const statuses = () => Promise.all(nodes.map(({ machine }) => machine.status()));
  await waitFor(async () => (await statuses()).every(({ queued }) => queued === '0'), 120_000);
  // With every screen unlocked, each popup expires and each id must end.
  await Promise.all(nodes.map(({ machine }) => machine.lock('unlocked')));
  const stillOpen = async () => (await statuses()).reduce((sum, { open }) => sum + Number(open), 0);
  await waitFor(async () => (await stillOpen()) === 0, 60_000).catch(() => undefined);
  const closes = nodes.map(({ app }) => app.signals.map(([, id]) => id));
  const ids = {
    stillOpen: await stillOpen(),
    closedTwice: closes.reduce((sum, all) => sum + all.length - new Set(all).size, 0),
  };
  const givenUp = (await statuses()).reduce((sum, status) => sum + Number(status.given_up), 0);
  return { ...account(accepted, withdrawn, sightings(nodes, ntfy)), givenUp, ...ids, faults };
}

/** Every time that a number was shown: on which machine or phone, and by which run of the daemon there. */
function sightings(nodes, ntfy) {
  const onDesktops = nodes.flatMap(({ machine, recorder }) =>
    // The relay's own summaries name notifications too, and are no delivery.
    recorder.received
      .filter(({ app }) => app === 'test')
      .map(({ summary, pid }) => [summary, machine.name, pid]),
  );
  const onPhone = ntfy.messages.map(({ title, message }) => [`${title} ${message}`, 'phone', 'phone']);
  return [...onDesktops, ...onPhone].flatMap(([text, place, run]) =>
    [...text.matchAll(NUMBER)].map(([, number]) => ({ number: Number(number), place, run })),
  );
}

function account(accepted, withdrawn, seen) {
  const byNumber = new Map();
  const byPlace = {};
  for (const sighting of seen) {
    byNumber.set(sighting.number, [...(byNumber.get(sighting.number) ?? []), sighting]);
    byPlace[sighting.place] = (byPlace[sighting.place] ?? 0) + 1;
  }
  const distinct = (list, key) => new Set(list.map((sighting) => sighting[key])).size;
  const count = (test) => [...byNumber.values()].filter(test).length;
  const hasRepeat = (list) => distinct(list, 'run') < list.length;
  return {
    accepted: accepted.size,
    delivered: [...accepted].filter((number) => byNumber.has(number)).length,
    withdrawn: [...withdrawn].filter((number) => !byNumber.has(number)).length,
    lost: [...accepted].filter((number) => !byNumber.has(number) && !withdrawn.has(number)),
    repeated: {
      atAll: count((list) => list.length > 1),
      inSeveralPlaces: count((list) => distinct(list, 'place') > 1),
      afterADaemonEnded: count((list) => distinct(list, 'run') > distinct(list, 'place')),
      byOneDaemon: count((list) => hasRepeat(list.filter(({ place }) => place !== 'phone'))),
      onThePhone: count((list) => hasRepeat(list.filter(({ place }) => place === 'phone'))),
    },
    byPlace,
  };
}
