import { hint } from '../support/app.js';
import { Host, Lan, pairByHand } from '../support/namespaces.js';
import { Ntfy } from '../support/ntfy.js';
import { buildRelease } from '../support/released.js';
import { seesPeers } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const BACK_MS = 30_000;
const LISTENING = { server: { listen: ':8787', token: 'sesame' } };
const remote = (host) => ({ type: 'outbound', host, token: 'sesame' });
const findings = async (machine) => (await machine.run('notify-relayctl', ['doctor'])).stdout;

function onOneLan(addresses = ['10.1.0.1/24', '10.1.0.2/24'], names = ['server', 'laptop']) {
  const lan = new Lan();
  return [
    ...names.map((name, index) => new Host(name).plug(lan, 'eth0', ...[addresses[index] ?? []].flat())),
    lan,
  ];
}

let sent = 0;
async function crosses(from, to, timeoutMs?) {
  await waitFor(
    async () => (await from.list('ListPeers')).some(({ name, unlocked }) => name === to.name && unlocked),
    timeoutMs,
  );
  const summary = `number ${++sent}`;
  await from.send(summary);
  await to.screen.shows(`[${from.name}] ${summary}`);
}

async function restart(...machines) {
  await Promise.all(machines.map(({ relay }) => relay.stop()));
  for (const machine of machines) await machine.startRelay();
}

describe('what pair prints works', () => {
  test.each([
    ['on IPv6 alone', ['fd00::1/64', 'fd00::2/64']],
    ['with link-local addresses alone', []],
    ['from a host with both families to one with IPv6', [['10.1.0.1/24', 'fd00::1/64'], 'fd00::2/64']],
  ])('%s, and the two meet again', async (_, addresses) => {
    const [a, b] = onOneLan(addresses);
    await Promise.all([a.linkLocal('eth0'), b.linkLocal('eth0')]);
    const [server, laptop] = [await a.server(), await b.firewall().desktop()];
    await pairByHand(server, laptop);
    await crosses(server, laptop);
    await restart(server, laptop);
    await crosses(server, laptop);
  });

  test('with a VPN listed before the LAN, for a machine on either', async () => {
    const [vpn, lan] = [new Lan(), new Lan()];
    const server = await new Host('server')
      .plug(vpn, 'corp', '10.8.0.1/24')
      .plug(lan, 'eth0', '10.1.0.1/24')
      .server();
    for (const [name, network, address] of [
      ['near', lan, '10.1.0.2/24'],
      ['far', vpn, '10.8.0.2/24'],
    ]) {
      const host = new Host(name).plug(network, 'eth0', address).firewall();
      // The other address leads nowhere, and says nothing.
      host.ip('route add default dev eth0');
      const laptop = await host.desktop();
      await pairByHand(server, laptop);
      await crosses(server, laptop);
      await laptop.lock();
    }
  });

  test("where one of the addresses is another relay's on this network", async () => {
    const [home, office, vpn] = [new Lan(), new Lan(), new Lan()];
    const server = await new Host('server')
      .plug(office, 'eth0', '10.1.0.1/24')
      .plug(vpn, 'wg0', '10.8.0.1/24')
      .server();
    const neighbour = await new Host('nas').plug(home, 'eth0', '10.1.0.1/24').server();
    await neighbour.control('InitiatePairing', 's', '');
    const host = new Host('laptop').plug(home, 'eth0', '10.1.0.2/24').plug(vpn, 'wg0', '10.8.0.2/24');
    const laptop = await host.throttle('wg0', '256kbit').firewall().desktop();
    await pairByHand(server, laptop);
    await crosses(server, laptop);
  });

  test.each(['server', 'laptop'])(
    'with the released version on the %s',
    async (oldOne) => {
      const hosts = onOneLan([
        ['10.1.0.1/24', 'fd00::1/64'],
        ['10.1.0.2/24', 'fd00::2/64'],
      ]);
      const [server, laptop] = [await hosts[0].user(), await hosts[1].user()];
      ({ server, laptop })[oldOne].dist = buildRelease('2accae8');
      await server.startRelay({});
      await laptop.startRelay({ channels: laptop.screen.channels });
      await pairByHand(server, laptop, (id, printed) => /takes no more: (\S+)\)/.exec(printed)?.[1] ?? id);
      await crosses(server, laptop);
      await restart(server, laptop);
      await crosses(server, laptop);
    },
    600_000,
  );
});

test("paired through a router's port, a laptop links at home too, and again from outside", async () => {
  const [wan, lan] = [new Lan(), new Lan()];
  const router = new Host('router').plug(wan, 'wan', '198.51.100.1/24').plug(lan, 'lan', '10.1.0.254/24');
  router.run('sysctl -qw net.ipv4.ip_forward=1');
  router.nft(
    'table ip t { chain c { type nat hook prerouting priority -100; iif wan tcp dport 9000 dnat to 10.1.0.1:8788; }; }',
  );
  const server = await new Host('server').plug(lan, 'eth0', '10.1.0.1/24').server();
  server.host.ip('route add default via 10.1.0.254');
  const laptop = await new Host('laptop')
    .plug(wan, 'mobile', '198.51.100.2/24')
    .plug(lan, 'wifi')
    .firewall()
    .desktop();
  await pairByHand(server, laptop, (id) => id.replace(/.*\//, '198.51.100.1:9000/'));
  await crosses(server, laptop);
  for (const [mobile, wifi] of [
    [[], ['10.1.0.2/24']],
    [['198.51.100.3/24'], []],
  ]) {
    await laptop.relay.stop();
    laptop.host.address('mobile', ...mobile).address('wifi', ...wifi);
    await laptop.startRelay();
    await crosses(server, laptop);
  }
});

test('a second user of a host takes another port and keeps it, and each is found if they swap', async () => {
  const [shared, ...others] = onOneLan(
    ['10.1.0.1/24', '10.1.0.2/24', '10.1.0.3/24'],
    ['shared', 'one', 'two'],
  );
  const [ann, bob] = [await shared.server({}, 'ann'), await shared.server({}, 'bob')];
  const [one, two] = [await others[0].firewall().desktop(), await others[1].firewall().desktop()];
  expect([await pairByHand(ann, one), await pairByHand(bob, two)]).toEqual([
    expect.stringMatching(/^10.1.0.1\/\w+$/),
    expect.stringMatching(/^10.1.0.1:8789\/\w+$/),
  ]);
  await restart(bob, ann);
  await Promise.all([crosses(ann, one), crosses(bob, two)]);
  expect(shared.run('ss -Hltnp sport = 8789')).toContain(`pid=${bob.relay.pid},`);

  await ann.relay.stop();
  await (await shared.server({}, 'cid')).control('InitiatePairing', 's', '');
  await ann.startRelay();
  await crosses(ann, one, BACK_MS);
  expect((await one.status()).problems).toBe('');
});

test('of two hosts of one name, one that is down raises no alarm, and doctor says what was tried', async () => {
  const [a, b] = onOneLan(undefined, ['debian', 'debian']);
  const [first, second] = [await a.server(), await b.desktop()];
  await pairByHand(first, second);
  await crosses(first, second);
  await first.relay.stop();
  await eventually(async () =>
    expect(await findings(second)).toMatch(
      /peer debian: not linked. Tried 10.1.0.1:8788: nothing listens there.*; debian:8788 at 127.0.1.1: this machine itself answers there; debian.local:8788: the name is not known/,
    ),
  );
  expect([(await second.status()).problems, second.relay.stderr]).toEqual([
    '',
    expect.not.stringMatching(/key/),
  ]);
  a.firewall();
  await eventually(async () => expect(await findings(second)).toMatch(/10.1.0.1:8788: no answer in 8 s/));
});

test('when both have new addresses, they meet by NAME.local', async () => {
  const [a, b] = onOneLan(undefined, ['server.corp', 'laptop']);
  const [server, laptop] = [await a.server({}, 'server'), await b.desktop()];
  await pairByHand(server, laptop);
  await crosses(server, laptop);
  a.address('eth0', '10.2.0.1/24');
  b.address('eth0', '10.2.0.2/24');
  laptop.knows('10.2.0.1 server.local');
  await server.relay.says(/link to laptop is down[^]*Linked to laptop|Linked[^]*Linked/, BACK_MS);
  await crosses(server, laptop);
});

test('over a slow link that stalls, a picture costs neither the link nor the text, and is not sent twice', async () => {
  const [a, b, lan] = onOneLan();
  const [server, laptop] = [await a.server(), await b.throttle('eth0', '256kbit').desktop()];
  await pairByHand(server, laptop);
  await crosses(server, laptop);
  const hints = { 'image-data': hint('(iiibiiay)', [512, 512, 2048, true, 8, 4, Buffer.alloc(2 ** 20, 7)]) };
  const app = await server.app();
  const downs = () => server.relay.stderr.match(/is down/g)?.length ?? 0;
  const before = downs();
  for (const summary of ['first picture', 'second picture']) await app.notify(summary, { hints });
  await app.notify('text');
  await waitFor(() => laptop.screen.summaries.includes('[server] text'), 70_000);
  await laptop.screen.shows('[server] second picture');
  const pictured = () =>
    laptop.screen.received.filter((shown) => 'image-data' in shown.hints).map(({ summary }) => summary);
  expect([downs(), pictured()]).toEqual([before, ['[server] first picture']]);

  await restart(server);
  await crosses(server, laptop);
  lan.stall();
  await (await server.app()).notify('third picture', { hints });
  await server.relay.says(/is down: it stopped answering/, 40_000);
  lan.stall(false);
  await waitFor(() => laptop.screen.summaries.includes('[server] third picture'), BACK_MS);
  expect(pictured()).toEqual(['[server] first picture']);
}, 200_000);

test('names whose DNS is silent hold up neither the phone, nor a name that is known, nor the stop', async () => {
  const [[a, b], ntfy] = [onOneLan(), await Ntfy.start()];
  const laptop = await b.desktop(LISTENING);
  const server = await a.silenceDns().user();
  await a.forward(server, Number(new URL(ntfy.url).port));
  server.knows('127.0.0.1 ntfy.test\n10.1.0.2 laptop.test');
  const dead = Object.fromEntries([1, 2, 3, 4].map((n) => [`dead${n}`, remote(`dead${n}.test:8787`)]));
  await server.startRelay({
    remotes: { ...dead, laptop: remote('laptop.test:8787') },
    channels: ntfy.channel({ server: 'http://ntfy.test' }),
  });
  await crosses(server, laptop);
  await laptop.lock();
  await seesPeers(server, { laptop: false });
  await server.send('to the phone');
  await ntfy.gets('to the phone');
  await server.relay.says(/dead1.test:8787: no answer to the look-up of the name in 8 s/);
  void server.relay.stop();
  await waitFor(() => server.relay.status === 0);
});

describe('notify-send-proxy over TCP', () => {
  const env = (url) => ({ NOTIFY_RELAY_URL: url, NOTIFY_RELAY_TOKEN: 'sesame' });

  test('gets its answer after a short loss of the network, and an error during a long one', async () => {
    const [a, b, lan] = onOneLan();
    const [script, laptop] = [await a.user(), await b.desktop(LISTENING)];
    const asks = (summary) => script.spawn('notify-send-proxy', ['-A', 'go=Go', summary], env('10.1.0.2'));
    const first = asks('first');
    const { id } = await laptop.screen.shows('first');
    lan.stall();
    await laptop.screen.emit('ActionInvoked', id, 'go');
    lan.stall(false);
    expect([await first.exited, first.stdout]).toEqual([0, 'go\n']);

    const second = asks('second');
    await laptop.screen.shows('second');
    lan.stall();
    expect(await waitFor(() => second.status, 35_000)).toBe(1);
    expect(second.stderr).toMatch(/went away: no answer in 20 s/);
  });

  test('ends at its deadline when DNS is silent', async () => {
    const script = await new Host('server').silenceDns().user();
    const sending = script.spawn('notify-send-proxy', ['hello'], env('laptop.test'));
    expect(await waitFor(() => sending.status)).toBe(1);
    expect(sending.stderr).toMatch(/laptop.test:8787: no answer to the look-up of the name in 5 s/);
  });
});

test('a link-local address links by its zone, and one with a wrong zone is named', async () => {
  const [a, b] = onOneLan([]);
  const [, address] = await Promise.all([a.linkLocal('eth0'), b.linkLocal('eth0')]);
  const laptop = await b.desktop(LISTENING);
  const server = await a.server({
    remotes: { laptop: remote(`[${address}%eth0]:8787`), typo: remote(`[${address}%eth9]:8787`) },
  });
  await crosses(server, laptop);
  await server.relay.says(/remote typo: Not linked: .*%eth9\]:8787: this machine has no such interface/);
});
