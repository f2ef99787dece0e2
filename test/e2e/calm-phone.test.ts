import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CRITICAL, hint } from '../support/app.js';
import { answerOf, ask, buzzesOf, read, serverAndLaptop, stepsOf, takesStep } from '../support/following.js';
import { writeFile } from '../support/machine.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { reports } from '../support/presence.js';
import { headless, seesPeers, withDunstAndPhone } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

const BUTTONS = { actions: true };

async function locked(kind?, phone = BUTTONS) {
  const ntfy = await Ntfy.start(kind);
  const { machine, dunst } = await withDunstAndPhone({ channels: ntfy.channel(phone) });
  await machine.lock();
  const app = await machine.app();
  const arrives = async (summary, fields, title = summary) => (
    await app.notify(summary, fields),
    ntfy.gets(title)
  );
  return { ntfy, machine, dunst, app, arrives };
}

/** As `ntfy subscribe TOPIC 'notify-send "$t" "$m"'` does. */
function subscribe(ntfy, machine) {
  ntfy.onEvent = ({ event, title, message }) =>
    event === 'message' && machine.spawn('notify-send', [title, message]);
}

describe.each(SERVERS)('with the %s server', (kind) => {
  test('indicators stay, and tagged, critical or shell notifications go though they are transient', async () => {
    const { ntfy, machine } = await locked(kind);
    for (const args of [
      '-u critical -h string:x-dunst-stack-tag:battery battery',
      '-h string:x-canonical-private-synchronous:vpn tagged',
      '-r 2593 -t 800 -h int:value:40 Volume',
      '-h string:x-dunst-stack-tag:bar -h int:value:70 Brightness',
      '-h string:synchronous:mic-mute Muted',
      '-t 10000 -h int:value:40 progress',
      '-a zsh -e make',
      '-a fish -h int:transient:1 cargo',
      '-u critical -e overheating',
      '-e Copied',
    ])
      await machine.send(...args.split(' '));
    expect(await buzzesOf(machine, ntfy)).toEqual([
      'battery',
      'tagged',
      'progress',
      'make',
      'cargo',
      'overheating',
    ]);
  });

  test("a browser's notification has its text first, its own link, no button of the browser's, and no alarm", async () => {
    const { arrives } = await locked(kind);
    const fromChrome = (body) => ({
      app: 'Google Chrome',
      body,
      hints: CRITICAL,
      timeout: 0,
      actions: ['0', 'Reply', 'default', 'Activate', 'settings', 'Settings'],
    });
    const site = '<a href="https://chat.example.com/">chat.example.com</a>';
    expect(await arrives('Ann', fromChrome(`${site}\n\nSee https://docs.example.org/plan`))).toMatchObject({
      message: 'See https://docs.example.org/plan\n\nFrom chat.example.com',
      ...{ click: 'https://docs.example.org/plan', priority: 3, actions: [{ label: 'Reply' }] },
    });
    expect(await arrives('Bo', fromChrome(`${site}\n\nHi`))).toMatchObject({
      click: 'https://chat.example.com/',
    });
    expect((await arrives('Cy', fromChrome('mail.example.com:8443\n\nHi'))).message).toBe(
      'Hi\n\nFrom mail.example.com:8443',
    );
  });

  test('a button that only raises a window is left out, unless it is all that a critical one has', async () => {
    const { arrives } = await locked(kind);
    const labels = async (...args) => (await arrives(...args)).actions?.map(({ label }) => label);
    expect([
      await labels('Electron', { actions: ['default', 'View'] }),
      await labels('mail', { actions: ['default', 'Open', 'read', 'Mark as read'], hints: CRITICAL }),
      await labels('alarm', { actions: ['default', 'Stop'], hints: CRITICAL }),
    ]).toEqual([undefined, ['Mark as read'], ['Stop']]);
  });

  test('terminal codes and entities are gone, and every address is kept exactly', async () => {
    const { arrives } = await locked(kind);
    const coloured = { body: '\x1b[32mhttps://ci.example.org/7\x1b[0m' };
    expect(await arrives('\x1b[1mTests \x1b[0mpassed', coloured, 'Tests passed')).toMatchObject({
      message: 'https://ci.example.org/7',
      click: 'https://ci.example.org/7',
    });
    expect(
      (await arrives('\x1b]0;x\x07Tom &amp; Jerry\x1b[K', { body: '<sub> in&hellip;' }, 'Tom & Jerry'))
        .message,
    ).toBe('<sub> in…');
    expect((await arrives('Up at https://example.org/Relay_(radio).', {})).click).toBe(
      'https://example.org/Relay_(radio)',
    );
    expect((await arrives('见 http://example.org，好', { body: 'x' })).click).toBe('http://example.org');
    const two = '<a href="https://a.example/?x=1&amp;y=2">one</a> or <a href="https://b.example/">two</a>';
    expect(await arrives('two', { body: two })).toMatchObject({
      message: 'one (https://a.example/?x=1&y=2) or two (https://b.example/)',
      click: 'https://a.example/?x=1&y=2',
    });
    const mixed = '<a href="https://a.example/">https://a.example/</a>, <a href="https://b.example/">b</a>';
    expect((await arrives('mixed', { body: mixed })).message).toBe(
      'https://a.example/, b (https://b.example/)',
    );
  });

  test("a server's question names it in the text, and an answer clears it for a second phone too", async () => {
    const ntfy = await Ntfy.start(kind);
    const server = await headless({ channels: ntfy.channel(BUTTONS) }, 'buildhost');
    for (const [summary, body, text] of [
      ['Deploy?', 'Build 214', 'Build 214\n\nFrom buildhost'],
      ['Reboot?', '', 'From notify-send on buildhost'],
    ]) {
      const asking = server.spawn('notify-send', ['-u', 'critical', '-A', 'yes=Yes', summary, body]);
      const { message, actions, sequence_id } = await ntfy.gets(summary);
      await ntfy.press(actions[0]);
      expect([message, await answerOf(asking)]).toEqual([text, 'yes\n']);
      if (sequence_id)
        await eventually(() =>
          expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }),
        );
    }
  });

  test('a noisy locked hour buzzes once for each thing: six times', async () => {
    const { ntfy, machine, app } = await locked(kind);
    const asking = ask(machine, 'Deploy?');
    const chats = { 3: ['Slack', 'Ann'], 9: ['Signal', 'Bo'], 17: ['Chromium', 'Cy'] };
    let download;
    // Each step stands for three minutes.
    for (let step = 0; step <= 20; step++) {
      await app.notify(`Track ${step}`, { app: 'Spotify', hints: { transient: hint('b', true) } });
      await app.notify(`Volume ${step}%`, { id: 2593, timeout: 800, hints: { value: hint('i', step) } });
      download = await app.notify(`Downloading ${5 * step}%`, { app: 'wget', id: download });
      await app.notify('Battery low', {
        app: 'power',
        hints: { ...CRITICAL, 'x-dunst-stack-tag': hint('s', 'battery') },
      });
      if (chats[step])
        await app.notify(chats[step][1], {
          app: chats[step][0],
          body: 'Lunch?',
          actions: ['default', 'View'],
        });
      await sleep(100);
    }
    await ntfy.gets('Downloading 100%');
    await ntfy.press((await ntfy.gets('Deploy?')).actions[0]);
    expect(await answerOf(asking)).toBe('yes\n');
    // A message rings unless it replaces one with its sequence id. An old server has none, so the download's end rings too.
    const buzzes = ntfy.messages.filter(
      ({ sequence_id: id }, index, all) =>
        !id || all.findIndex((other) => other.sequence_id === id) === index,
    );
    const things = ['Ann', 'Battery low', 'Bo', 'Cy', 'Deploy?', 'Downloading 0%'];
    expect(buzzes.map(({ title }) => title).sort()).toEqual(
      buzzes[0].sequence_id ? things : [...things, 'Downloading 100%'],
    );
  });

  test('a desktop that subscribes to its own topic publishes nothing twice', async () => {
    const { ntfy, machine, app, dunst } = await locked(kind);
    subscribe(ntfy, machine);
    await machine.send('Hello', 'World');
    await app.notify('Mail', { body: '<b>from</b> Ann', hints: CRITICAL });
    await dunst.shows('Mail');
    await waitFor(async () => (await machine.list('GetHistory')).length === 4);
    expect(await buzzesOf(machine, ntfy)).toEqual(['Hello', 'Mail']);
    expect(await machine.ctl('history')).toMatch(/phone: it is an echo/);
  });
});

test("nor does one that subscribes to a paired server's", async () => {
  const { ntfy, server, laptop, dunst } = await serverAndLaptop();
  await laptop.lock();
  await seesPeers(server, { laptop: false });
  subscribe(ntfy, laptop);
  await server.send('Built', 'in 3 minutes');
  await dunst.shows('Built');
  expect(await buzzesOf(laptop, ntfy)).toEqual(['Built']);
});

test("an app that closes after its own timer and sends again updates the phone's entry", async () => {
  const { ntfy, app, arrives } = await locked();
  const id = await app.notify('Syncing', { body: 'one' });
  await sleep(3100);
  await app.close(id);
  await arrives('Syncing', { body: 'two' });
  await waitFor(() => ntfy.messages.length === 2);
  expect(ntfy.events.map(({ sequence_id }) => sequence_id)).toEqual(
    Array(2).fill(ntfy.events[0].sequence_id),
  );
});

test.each([
  [10 * 60, /^text\n\nSent (\w+ \w+ \d+, )?\d\d:\d\d$/],
  [4, /^text$/],
])('delivered %d minutes late, it reads %s', async (minutes, expected) => {
  const ntfy = await Ntfy.start();
  const machine = await headless({ channels: ntfy.channel() });
  ntfy.fault = 503;
  const file = join(machine.stateDir, `spool/${await machine.send('-p', 'late', 'text')}.json`);
  await machine.relay.stop();
  writeFile(
    file,
    JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), receivedAt: Date.now() - minutes * 60_000 }),
  );
  ntfy.fault = undefined;
  await machine.startRelay();
  expect((await ntfy.gets('late')).message).toMatch(expected);
});

test('on an iPhone one question at a time has buttons, and nothing is cleared', async () => {
  const ntfy = await Ntfy.start();
  const machine = await headless({ channels: ntfy.channel({ ...BUTTONS, clears: false }) });
  const first = ask(machine, 'first');
  const { actions } = await ntfy.gets('first');
  const second = ask(machine, 'second');
  await takesStep(machine, 'second', /an earlier question has the buttons/);
  await (await machine.app()).notify('chat', { actions: ['read', 'Read'] });
  expect([(await ntfy.gets('chat')).actions, ntfy.titles]).toEqual([undefined, ['first', 'chat']]);
  await ntfy.press(actions[0]);
  await ntfy.press((await ntfy.gets('second')).actions[1]);
  expect([await answerOf(first), await answerOf(second)]).toEqual(['yes\n', 'no\n']);
  expect(ntfy.requests.filter(({ url }) => url.endsWith('/clear'))).toEqual([]);
});

describe('quiet', () => {
  test('a pause on the laptop quiets the server, outlives restarts, and ends in one digest of what was not seen', async () => {
    const { ntfy, server, laptop } = await serverAndLaptop();
    expect(await laptop.ctl('pause', '2h')).toMatch(/until (.*, )?\d\d:\d\d/);
    await laptop.lock();
    await seesPeers(server, { laptop: false });
    await server.send('seen at the unlock');
    await laptop.lock('auto');
    await read(laptop, 'seen at the unlock', server);
    await laptop.relay.stop();
    await server.relay.stop();
    await server.startRelay();
    expect(Date.parse((await server.status()).paused_until) - Date.now()).toBeGreaterThan(7_000_000);
    for (const summary of ['one', 'two']) await server.send(summary);
    await server.send('-u', 'critical', 'alarm');
    await ntfy.gets('alarm');
    expect(await stepsOf(server, 'one')).toContainEqual(expect.stringMatching(/^phone, later: paused until/));
    expect(await server.ctl('explain', 'three')).toMatch(/goes to phone, later: paused until/);
    await server.ctl('resume');
    expect([(await ntfy.gets('2 notifications')).message, ntfy.titles.length]).toEqual([
      'notify-send: one\nnotify-send: two',
      2,
    ]);
    await laptop.startRelay();
    await reports(laptop, { paused_until: '' });
  });

  test('a pause ends by itself, and one with no end keeps what is over a day old', async () => {
    const ntfy = await Ntfy.start();
    const machine = await headless({ channels: ntfy.channel() });
    await machine.ctl('pause');
    const file = join(machine.stateDir, `spool/${await machine.send('-p', 'old')}.json`);
    await machine.relay.stop();
    writeFile(
      file,
      JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), receivedAt: Date.now() - 30 * 3_600_000 }),
    );
    await machine.startRelay();
    expect(await machine.status()).toMatchObject({ paused_until: 'resume', queued: '1' });
    await machine.ctl('pause', '1s');
    await ntfy.gets('old');
  });

  test('a muted app stays off the phone, whatever its letter case, and history and explain say why', async () => {
    const { ntfy, machine, dunst } = await locked();
    await machine.ctl('mute', 'SPOTIFY');
    await machine.relay.stop();
    await machine.startRelay();
    await machine.send('-a', 'Spotify', 'left behind');
    await dunst.shows('left behind');
    expect(await machine.ctl('explain', '-a', 'spotify', 'x')).toMatch(
      /kept off the phone: spotify is muted/,
    );
    await machine.lock();
    await machine.send('-a', 'Spotify', '-u', 'critical', 'while locked');
    expect([await buzzesOf(machine, ntfy), await machine.ctl('mute')]).toEqual([[], 'spotify']);
    expect(await machine.ctl('history')).toMatch(
      /kept off the phone: Spotify is muted[^]*phone: Spotify is muted/,
    );
    await machine.ctl('unmute', 'Spotify');
    await machine.send('-a', 'Spotify', 'again');
    await ntfy.gets('again');
  });

  test('a bad duration or range gets an error that shows a good one', async () => {
    const machine = await headless();
    const paused = await machine.run('notify-relayctl', ['pause', 'a while']);
    expect([paused.status, paused.stderr]).toEqual([2, expect.stringContaining('"5m"')]);
    await expect(machine.control('Pause', 's', '-1h')).rejects.toThrow('"5m"');
    machine.configure({
      channels: {
        phone: {
          type: 'ntfy',
          config: { topic: 'a', server: 'http://127.0.0.1:1', quiet_hours: '11pm-7am' },
        },
      },
    });
    expect((await machine.run('notify-relayctl', ['check-config'])).stderr).toMatch(
      /quiet_hours must be .*"23:00-07:00"/,
    );
  });
});

test('unmute sends nothing that came while the app was muted', async () => {
  const { machine, ntfy } = await withDunstAndPhone();
  await Promise.all([machine.ctl('mute', 'spotify'), machine.lock()]);
  await machine.send('-a', 'spotify', 'old song');
  await machine.ctl('unmute', 'spotify');
  await machine.send('-a', 'spotify', 'new song');
  await ntfy.gets('new song');
  expect(ntfy.titles).toEqual(['new song']);
});
