// `npm run bench [-- NAME…]`. Every comparison is made within one run, on private buses. docs/performance.md has the method.
import { cpus } from 'node:os';
import { join } from 'node:path';
import { credentials } from '@grpc/grpc-js';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { Notification, RelayServiceClient } from '../../src/peers/generated/notify_relay/v1/relay.js';
import { hint } from '../support/app.js';
import { cleanUp, onCleanup } from '../support/cleanup.js';
import { startX } from '../support/display.js';
import { freePort, Machine } from '../support/machine.js';
import { dialling, headless, seesPeers } from '../support/scenes.js';
import { sleep, waitFor } from '../support/wait.js';
import { IDLE_DAEMON } from './tools.js';

import {
  behindRelay,
  configured,
  cpuMs,
  delays,
  flood,
  floodDaemon,
  median,
  quantile,
  quietApp,
  repeat,
  report,
  show,
  stamp,
  tally,
  timed,
  TYPICAL,
  withIdleDaemon,
} from './tools.js';

const MEASURES = {
  async wait() {
    const machine = await configured();
    await machine.relay.stop();
    await machine.ownedBy(machine.pids('dunst')[0] ?? machine.spawn('dunst').pid);
    const app = await machine.app();
    const waits = async () =>
      median(
        (await repeat(600, () => timed(() => app.notify(stamp(), { ...TYPICAL, id: 9991 })))).slice(100),
      );
    const alone = await waits();
    await machine.startRelay();
    const relayed = await waits();
    report(
      "Sender's wait while replacing, against dunst",
      relayed / alone,
      '×',
      { most: 0.18 },
      `${show(relayed)} ms against ${show(alone)} ms`,
    );
  },

  async delay() {
    const measure = async (machine) => {
      const app = await machine.app();
      return delays(machine, 2000, () => app.notify(stamp(), TYPICAL));
    };
    const direct = await measure(await withIdleDaemon(false));
    const relayed = await measure(await withIdleDaemon(true));
    report(
      'Delay added, median',
      median(relayed) - median(direct),
      'ms',
      { most: 1.5 },
      `${show(median(relayed))} ms against ${show(median(direct))} ms`,
    );
    report(
      'Delay added, p99',
      quantile(relayed, 0.99) - median(direct),
      'ms',
      { most: 5 },
      'over the direct median',
    );
  },

  async throughput() {
    const machine = await withIdleDaemon(true);
    const app = await quietApp(machine);
    const first = await floodDaemon(machine, app, 10_000);
    const memory = [];
    const rest = await repeat(9, () =>
      floodDaemon(machine, app, 10_000).finally(() => memory.push(machine.relay.memoryMib())),
    );
    const all = [first, ...rest].reduce((sum, each) => sum + each) / 10;
    report(
      'Distinct notifications, first 10,000',
      1e6 / first,
      '/s',
      undefined,
      'before the JIT has warmed up',
    );
    report('Distinct notifications, 100,000', 1e6 / all, '/s', { least: 5000 });
    report('Time for each, 100,000 against 10,000', all / Math.min(first, rest[0]), '×', { most: 1.3 });
    report(
      'Peak memory, last 40,000 against 40,000 before',
      Math.max(...memory.slice(5)) / Math.max(...memory.slice(1, 5)),
      '×',
      { most: 1.3 },
      `${memory.map(Math.round).join(' ')} MiB`,
    );
  },

  async peer() {
    const listen = `127.0.0.1:${await freePort()}`;
    const laptop = await withIdleDaemon(true, { server: { listen, token: 't' } }, 'laptop');
    const server = await headless(
      { remotes: { laptop: { type: 'outbound', host: listen, token: 't' } } },
      'server',
    );
    await seesPeers(server, { laptop: true });
    const app = await server.app();
    report(
      "Call to arrival at a peer's daemon, median",
      median(await delays(laptop, 1000, () => app.notify(stamp(), TYPICAL), 5)),
      'ms',
      { most: 4 },
    );
    if (!process.env.GO_RELAY_DIR) return;

    const go = await withIdleDaemon(false);
    await go.spawn(join(process.env.GO_RELAY_DIR, 'notify-relayd'), ['--unix', go.socket]).says(/listen/i);
    const bare = await withIdleDaemon(false);
    await bare.spawn(IDLE_DAEMON[0], [IDLE_DAEMON[1], `unix:${bare.socket}`]).says(/listen/);
    const [ours, theirs, least] = [laptop, go, bare].map((machine) => async () => {
      const client = new RelayServiceClient(`unix:${machine.socket}`, credentials.createInsecure());
      onCleanup(() => client.close());
      const send = () =>
        new Promise((done) =>
          client.notify(Notification.create({ summary: stamp(), body: TYPICAL.body }), done),
        );
      return median(await delays(machine, 1000, send));
    });
    const [our, their] = [await ours(), await theirs()];
    report('grpc-js and one bus call alone, against Go', (await least()) / their, '×');
    report(
      'gRPC Notify to arrival, against the Go program',
      our / their,
      '×',
      { most: 1 },
      `${show(our)} ms against ${show(their)} ms`,
    );
  },

  async picture() {
    const machine = await withIdleDaemon(true);
    const app = await machine.app();
    const hints = {
      'image-data': hint('(iiibiiay)', [1024, 1024, 4096, true, 8, 4, Buffer.alloc(4 << 20, 9)]),
    };
    const all = await delays(machine, 20, () => app.notify(stamp(), { hints }), 100);
    report(
      'A 1024² picture, call to arrival, slowest of 20',
      Math.max(...all),
      'ms',
      { most: 150 },
      `median ${show(median(all))} ms`,
    );
  },

  async idle() {
    const [plain, usual] = [await Machine.create(), await configured()];
    await startX(plain);
    await plain.startRelay();
    const bare = plain.spawn('node', ['-e', 'setInterval(() => {}, 1e6)']);
    for (let count = 0; count < 300; count++) plain.spawn(...(count < 10 ? ['sh'] : ['sleep', ['1h']]));
    await Promise.all([plain.send('one'), usual.send('one')]);
    await sleep(40_000);
    const before = cpuMs(usual.relay.pid);
    await sleep(60_000);
    report('Idle CPU, with 300 other processes', (cpuMs(usual.relay.pid) - before) / 600, '% core', {
      most: 0.05,
    });
    for (const [which, { relay }, most] of [
      ['no file', plain, 1.35],
      ['configured', usual, 1.5],
    ]) {
      const [own, node] = [relay.memoryMib(), bare.memoryMib()];
      report(
        `Idle memory, ${which}, against bare node`,
        own / node,
        '×',
        { most },
        `${show(own)} MiB against ${show(node)} MiB`,
      );
    }
  },

  async burst() {
    const machine = await configured(behindRelay('--expire'));
    const app = await quietApp(machine);
    await sleep(30_000);
    const before = machine.relay.memoryMib();
    await floodDaemon(machine, app, 9000);
    const peak = machine.relay.memoryMib('VmHWM');
    await sleep(60_000);
    const after = machine.relay.memoryMib();
    report(
      'Memory a minute after 9,000, against before',
      after / before,
      '×',
      { most: 1.2 },
      `${[before, peak, after].map(show).join(', ')} MiB`,
    );
  },

  async cpu() {
    const machine = await configured(behindRelay());
    const app = await quietApp(machine);
    const used = () => [machine.relay.pid, machine.busDaemon.pid, ...machine.pids('node')].map(cpuMs);
    await floodDaemon(machine, app, 20_000);
    const before = used();
    await floodDaemon(machine, app, 40_000);
    const [ours, bus, daemon] = used().map((ms, index) => (ms - before[index]) / 40);
    report('A Node daemon that only answers, against the same', daemon / bus, '×');
    report(
      "CPU for each, against dbus-daemon's",
      ours / bus,
      '×',
      { most: 2 },
      `${show(ours)} µs against ${show(bus)} µs`,
    );
  },

  async start() {
    let machine = await Machine.create();
    await startX(machine);
    const untilOwned = async () => {
      let relay;
      const owned = new Promise((done) =>
        machine.bus.watchOwners((name, owner) => name === NOTIFICATIONS.destination && owner && done()),
      );
      const ms = await timed(() => ((relay = machine.spawn('notify-relayd')), owned));
      await machine.status();
      await relay.stop();
      return ms;
    };
    const untilExit = (...command) =>
      timed(() => new Promise((done) => machine.spawn(...command).child.on('exit', done)));
    const compare = async (measure, run, target?) => {
      const pairs = await repeat(15, async () => [await run(), await untilExit('node', ['-e', '0'])]);
      const [ours, bare] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
      report(
        `${measure}, against node -e 0`,
        ours / bare,
        '×',
        target,
        `${show(ours)} ms against ${show(bare)} ms`,
      );
    };
    await compare('Start, no file', untilOwned, { most: 3 });
    machine = await configured();
    await compare('notify-relayctl status', () => untilExit('notify-relayctl', ['status']), { most: 2.5 });
    await machine.relay.stop();
    await compare('Start, configured', untilOwned, { most: 3 });
    await machine.startRelay({ routes: [{ channel: 'drop' }] });
    await compare('notify-send-proxy', () => untilExit('notify-send-proxy', ['x']));
  },

  async peers() {
    const server = await headless({ routes: [{ channel: 'forward' }] }, 'server');
    const app = await quietApp(server);
    const linked = {};
    const measureWith = async (count) => {
      for (let index = Object.keys(linked).length; index < count; index++) {
        linked[`p${index}`] = false;
        await new Machine(`p${index}`).startRelay({
          remotes: { server: dialling(server) },
          routes: [{ channel: 'drop' }],
        });
      }
      await seesPeers(server, linked);
      const round = () =>
        timed(() => flood(app, 1000).then(() => waitFor(async () => (await server.status()).open === '0')));
      return { us: median((await repeat(8, round)).slice(3)), mib: server.relay.memoryMib() };
    };
    const [few, many] = [await measureWith(5), await measureWith(50)];
    report(
      'Time for each, 50 peers against 5',
      many.us / few.us,
      '×',
      { most: 1.3 },
      `${show(many.us)} µs against ${show(few.us)} µs; ${show(many.mib)} MiB against ${show(few.mib)} MiB`,
    );
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES);
const unknown = chosen.find((name) => !(name in MEASURES));
if (unknown) throw new Error(`There is no measure ${unknown}; there are ${Object.keys(MEASURES).join(', ')}`);
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
process.on('SIGINT', () => cleanUp().finally(() => process.exit(130)));
for (const name of chosen) await MEASURES[name]().finally(cleanUp);
process.exit(Number(tally.missed > 0));
