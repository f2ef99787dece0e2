import { type } from '../support/display.js';
import {
  answerOf,
  ask,
  buzzesOf,
  displays,
  ONLY_YES,
  read,
  serverAndLaptop,
  stepsOf,
  takesStep,
} from '../support/following.js';
import { Ntfy } from '../support/ntfy.js';
import { dialling, headless, seesPeers, withDunst, withRecorder } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

describe("a paired server's question that is on the laptop", () => {
  async function scene(buttons?) {
    const all = await serverAndLaptop();
    const asking = ask(all.server, 'Deploy?', buttons);
    await read(all.laptop, 'Deploy?', all.server);
    expect(all.ntfy.requests).toEqual([]);
    return { ...all, asking };
  }

  test.each([false, true])(
    'reaches the phone at the lock, and a press answers it and closes the popup (server killed first: %s)',
    async (isKilled) => {
      const { ntfy, server, laptop, dunst, asking } = await scene();
      await laptop.lock();
      const { actions } = await ntfy.gets('Deploy?');
      await takesStep(server, 'Deploy?', /delivered to phone/);
      if (isKilled) await server.relay.stop('SIGKILL').then(() => server.startRelay());
      await ntfy.press(actions[1]);
      expect(await answerOf(asking)).toBe('no\n');
      await displays(dunst, 0);
      expect([await buzzesOf(laptop, ntfy), dunst.summaries]).toEqual([['Deploy?'], ['[server] Deploy?']]);
    },
  );

  test('reaches the phone within 40 s of a silent sleep', async () => {
    const { ntfy, laptop, dunst, asking } = await scene();
    laptop.relay.signal('SIGSTOP');
    await ntfy.press((await ntfy.gets('Deploy?', 40_000)).actions[0]);
    expect(await answerOf(asking)).toBe('yes\n');
    laptop.relay.signal('SIGCONT');
    await displays(dunst, 0);
  });

  test.each(['SIGTERM', 'SIGKILL'])(
    "is shown again, with no buzz, when %s restarts the laptop's relay",
    async (signal) => {
      const { ntfy, server, laptop, dunst, asking } = await scene(ONLY_YES);
      await laptop.relay.stop(signal);
      await laptop.startRelay();
      await seesPeers(server, { laptop: true });
      await displays(dunst, 1);
      await dunst.click();
      expect([await answerOf(asking), ntfy.requests]).toEqual(['yes\n', []]);
    },
  );

  test('takes a click that is made while the server is down', async () => {
    const { ntfy, server, dunst, asking } = await scene(ONLY_YES);
    await server.relay.stop('SIGKILL');
    await dunst.click();
    await server.startRelay();
    expect([await answerOf(asking), ntfy.requests]).toEqual(['yes\n', []]);
  });

  test('is withdrawn when its asker has gone by the time that the server is back', async () => {
    const { ntfy, server, dunst, asking } = await scene();
    await server.relay.stop('SIGKILL');
    await asking.stop('SIGKILL');
    await server.startRelay();
    await displays(dunst, 0);
    expect([(await server.status()).open, ntfy.requests]).toEqual(['0', []]);
  });
});

test('asked while the laptop is locked, with no buttons on the phone, a question waits and comes to the laptop', async () => {
  const { ntfy, server, laptop, dunst } = await serverAndLaptop({});
  await laptop.lock();
  await seesPeers(server, { laptop: false });
  const asking = ask(server, 'Deploy?', ONLY_YES);
  await ntfy.gets('Deploy?');
  // An ordinary one shows when the time is up that ends an id on the phone.
  await server.send('--wait', 'ordinary');
  await laptop.lock('auto');
  await dunst.shows('[server] Deploy?');
  await dunst.click();
  expect(await answerOf(asking)).toBe('yes\n');
});

test('what the server and the laptop sent to the phone is listed in one summary, on the machine where the user returns', async () => {
  const { ntfy, server, laptop, dunst } = await serverAndLaptop();
  const { machine: spare, recorder } = await withRecorder({ remotes: { server: dialling(server) } }, 'spare');
  await Promise.all([laptop.lock(), spare.lock()]);
  await seesPeers(server, { laptop: false, spare: false });
  await server.send('-a', 'make', 'built');
  await laptop.send('-a', 'mail', 'from Ann');
  await Promise.all([takesStep(server, 'built', /to phone/), takesStep(laptop, 'from Ann', /to phone/)]);

  await laptop.lock('auto');
  expect((await dunst.shows('2 notifications went to your phone')).body).toBe(
    'mail: from Ann\n[server] make: built',
  );
  await takesStep(server, 'built', /listed on forward:laptop/);
  await Promise.all([laptop.lock(), spare.lock('unlocked')]);
  await seesPeers(server, { laptop: false, spare: true });
  await server.send('marker');
  await recorder.shows('[server] marker');
  expect([dunst.summaries.length, recorder.summaries, ntfy.titles.length]).toEqual([
    1,
    ['[server] marker'],
    2,
  ]);
});

test('a desktop that cannot tell loses to the laptop in use, and with none the phone gets it too', async () => {
  const ntfy = await Ntfy.start();
  const { machine: desktop, recorder } = await withRecorder({}, 'desktop');
  const { machine: laptop } = await withDunst({}, 'laptop');
  const remotes = { desktop: dialling(desktop, { priority: 1 }), laptop: dialling(laptop) };
  const server = await headless({ channels: ntfy.channel(), remotes }, 'server');
  await seesPeers(server, { desktop: true, laptop: true });
  expect(await server.ctl('peers')).toMatch(/desktop +outbound +unlocked \(maybe\)/);
  await server.send('first');
  await read(laptop, 'first', server);

  await laptop.lock();
  await seesPeers(server, { desktop: true, laptop: false });
  await server.send('second');
  await Promise.all([recorder.shows('[server] second'), ntfy.gets('second')]);
  expect([recorder.summaries, ntfy.titles]).toEqual([['[server] second'], ['second']]);
});

test('of two desks in use, the one with the latest input gets it, and what is unseen follows to the other', async () => {
  const [a, b] = [await withDunst({}, 'a'), await withDunst({}, 'b')];
  const server = await headless({ remotes: { a: dialling(a.machine), b: dialling(b.machine) } }, 'server');
  await seesPeers(server, { a: true, b: true });
  for (const { machine } of [a, b]) {
    await waitFor(async () => {
      await type(machine);
      return JSON.parse(await server.ctl('explain', '--json', 'x')).channels[0] === `forward:${machine.name}`;
    });
  }
  await server.send('moving');
  await b.dunst.shows('[server] moving');
  await b.machine.lock();
  await a.dunst.shows('[server] moving');
  expect(await stepsOf(server, 'moving')).toContain('unseen, and you are at forward:a');
});

test.each(['hub', 'laptop'])(
  'with the phone on the %s alone, a question still gets there once, and is answered',
  async (keeper) => {
    const ntfy = await Ntfy.start();
    const channelsOf = (name) => (name === keeper ? ntfy.channel({ actions: true }) : {});
    const hub = await headless({ channels: channelsOf('hub') }, 'hub');
    const server = await headless({ remotes: { hub: dialling(hub) } }, 'server');
    const { machine: laptop, dunst } = await withDunst(
      { channels: channelsOf('laptop'), remotes: { hub: dialling(hub) } },
      'laptop',
    );
    await seesPeers(server, { hub: true });
    const asking = ask(server, 'Deploy?');
    await displays(dunst, 1);
    await laptop.lock();
    await takesStep(server, 'Deploy?', /sent to the phone by forward:hub/);
    await ntfy.press(ntfy.messages[0].actions[0]);
    expect([await answerOf(asking), ntfy.titles]).toEqual(['yes\n', ['Deploy?']]);
    await displays(dunst, 0);
  },
);

test("an app's own timer on the server leaves the text on the phone, and in the laptop's summary", async () => {
  const { ntfy, server, laptop, dunst } = await serverAndLaptop();
  const app = await server.app();
  const id = await app.notify('timed');
  await displays(dunst, 1);
  await laptop.lock();
  await Promise.all([ntfy.gets('timed'), sleep(3100)]);
  await app.close(id);
  await displays(dunst, 0);
  await laptop.lock('auto');
  await dunst.shows('1 notification went to your phone');
  await eventually(() => expect(ntfy.events.map(({ event }) => event)).toEqual(['message']));
});
