import { Host, Lan, pairByHand } from '../support/namespaces.js';
import { eventually, sleep } from '../support/wait.js';

const COUNT = 1000;
const BACK_MS = 30_000;
/** Longer than a link stays silent before it is given up. */
const LONG_MS = 26_000;

test('three hosts lose none of 1,000 while links are cut, addresses change and one sleeps', async () => {
  const lan = new Lan();
  const hosts = ['server', 'desk', 'laptop'].map((name, index) =>
    new Host(name).plug(lan, 'eth0', `10.1.0.${index + 1}/24`),
  );
  hosts[2].throttle('eth0', '256kbit');
  // Each shows only what the others send, so every notification has to cross the network.
  const routes = (to) => [{ match: { origin: '?*' }, channel: 'dbus' }, { channel: `forward:${to}` }];
  const machines = await Promise.all(
    hosts.map((host, index) => host.desktop({ routes: routes(hosts[(index + 1) % 3].hostname) })),
  );
  const [server, desk, laptop] = machines;
  for (const [first, second] of [
    [server, desk],
    [server, laptop],
    [desk, laptop],
  ])
    await pairByHand(first, second);
  const apps = await Promise.all(machines.map((machine) => machine.app()));

  const expected = machines.map(() => []);
  const send = async (senders, count, overMs) => {
    for (let n = 0; n < count; n++) {
      const from = senders[n % senders.length];
      const summary = `number ${expected.flat().length}`;
      await apps[from].notify(summary);
      expected[(from + 1) % 3].push(`[${machines[from].name}] ${summary}`);
      await sleep(overMs / count);
    }
  };
  // A dead link still counts as linked for a while, so it takes a notification to show that each is back.
  const heals = async () => {
    const backAt = Date.now();
    await send([0, 1, 2], 3, 0);
    await eventually(
      () => {
        for (const [index, { screen }] of machines.entries())
          expect(screen.summaries).toContain(expected[index].at(-1));
      },
      BACK_MS - (Date.now() - backAt),
    ).catch(() => {
      throw new Error(`A link is not back:\n${machines.map(({ relay }) => relay.stderr).join('\n')}`);
    });
  };

  await heals();
  for (const outageMs of [4000, LONG_MS]) {
    laptop.host.cut('eth0');
    await send([0, 1, 2], 150, outageMs);
    laptop.host.cut('eth0', false);
    await heals();
  }

  desk.host.address('eth0', '10.1.0.12/24');
  await Promise.all([heals(), send([0, 1, 2], 150, 10_000)]);

  laptop.relay.signal('SIGSTOP');
  laptop.host.cut('eth0');
  await send([0, 1], 200, LONG_MS);
  laptop.host.address('eth0', '10.1.0.13/24').cut('eth0', false);
  laptop.relay.signal('SIGCONT');
  await heals();

  lan.stall();
  await send([0, 1, 2], 200, 15_000);
  lan.stall(false);
  await heals();
  await send([0, 1, 2], COUNT - expected.flat().length, 0);

  await eventually(() => {
    const missing = machines.flatMap(({ screen: { summaries } }, index) =>
      expected[index].filter((summary) => !summaries.includes(summary)),
    );
    expect([expected.flat().length, missing]).toEqual([COUNT, []]);
  });
}, 400_000);
