import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Dunst } from '../support/display.js';
import { answerOf, ask, displays, pair, pairable, takesStep } from '../support/following.js';
import { DIST, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { buildRelease } from '../support/released.js';
import { seesPeers } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

let released;
beforeAll(() => void (released = buildRelease('2accae8')), 600_000);

async function scene(oldOne) {
  const ntfy = await Ntfy.start();
  const [server, laptop] = [await Machine.create('server'), await Machine.create('laptop')];
  const dunst = await Dunst.start(laptop);
  for (const machine of [server, laptop]) {
    if (machine.name === oldOne) machine.dist = released;
    await machine.startRelay(await pairable({ channels: ntfy.channel({ actions: true }) }));
    expect('whereabouts' in (await machine.status())).toBe(machine.name !== oldOne);
  }
  await pair(server, laptop);
  await seesPeers(server, { laptop: true });
  return { ntfy, server, laptop, dunst };
}

describe.each(['server', 'laptop'])('with the released version on the %s', (oldOne) => {
  test('the two pair, and notifications, replacements, closes and clicks cross', async () => {
    const { server, dunst } = await scene(oldOne);
    const asking = server.spawn('notify-send', ['-A', 'go=Deploy', 'Ready']);
    await dunst.click();
    expect(await answerOf(asking)).toBe('go\n');
    const app = await server.app();
    const id = await app.notify('Built', { id: await app.notify('Building') });
    await dunst.shows('[server] Built');
    await displays(dunst, 1);
    await app.close(id);
    await displays(dunst, 0);
  });

  test('a question on the laptop is on the phone once after the lock, and a press there answers it', async () => {
    const { ntfy, server, laptop, dunst } = await scene(oldOne);
    const asking = ask(server, 'Deploy?');
    await displays(dunst, 1);
    await laptop.lock();
    await ntfy.press((await ntfy.gets('Deploy?')).actions[0]);
    expect([await answerOf(asking), ntfy.titles]).toEqual(['yes\n', ['Deploy?']]);
    await displays(dunst, 0);
  });
});

test('a released laptop counts as maybe, and shows the summary as a notification of the server', async () => {
  const { server, laptop, dunst } = await scene('laptop');
  await eventually(async () =>
    expect(await server.list('ListPeers')).toMatchObject([{ whereabouts: 'maybe' }]),
  );
  await server.send('drawn');
  await takesStep(server, 'drawn', /^seen on forward:laptop/);
  await laptop.lock();
  await seesPeers(server, { laptop: false });
  await server.send('missed');
  await takesStep(server, 'missed', /delivered to phone/);
  await laptop.lock('auto');
  expect((await dunst.shows('[server] 1 notification went to your phone')).body).toBe('notify-send: missed');
});

test('what the released version has spooled and paired is taken over at an upgrade', async () => {
  const { ntfy, server, laptop } = await scene('server');
  await laptop.lock();
  await seesPeers(server, { laptop: false });
  ntfy.fault = 503;
  const asking = ask(server, 'Deploy?');
  await waitFor(() => server.spooled().length === 1);
  await server.relay.stop();
  ntfy.fault = undefined;
  server.dist = DIST;
  await server.startRelay();
  await seesPeers(server, { laptop: false });
  await ntfy.press((await ntfy.gets('Deploy?')).actions[0]);
  expect(await answerOf(asking)).toBe('yes\n');
});

test("the released sample's notification reaches the phone, and the desktop that it was held for", async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  const dunst = await Dunst.start(machine);
  cpSync('test/fixtures/state-1/spool', join(machine.stateDir, 'spool'), { recursive: true });
  const file = join(machine.stateDir, 'spool', machine.spooled()[0]);
  writeFile(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), receivedAt: Date.now() }));
  await machine.startRelay({ channels: ntfy.channel() });
  expect((await dunst.shows('[server via hub] Built 🎉')).body).toBe('<b>all</b> &amp; more');
  await ntfy.gets('Built 🎉');
});
