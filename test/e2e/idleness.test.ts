import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { signalFrom } from '../../src/bus/message.js';
import { endpoint } from '../../src/bus/names.js';
import { onCleanup } from '../support/cleanup.js';
import { Compositor } from '../support/compositor.js';
import { startSway } from '../support/desktops.js';
import { authorityEntry, setEnvironment, startX, startXServer, type } from '../support/display.js';
import { read } from '../support/following.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import {
  exerciseIdleness,
  exerciseInhibitor,
  findingOf,
  gnomeLike,
  offer,
  reports,
} from '../support/presence.js';
import { Recorder } from '../support/recorder.js';
import { sleep, waitFor } from '../support/wait.js';

const idleAfterMs = 4000;

/** With `channels`, as where no real daemon could draw. */
async function startRelay(machine, channels = {}) {
  const ntfy = await Ntfy.start();
  await machine.startRelay({
    channels: { ...ntfy.channel(), ...channels },
    presence: { idle_after: idleAfterMs / 1000 },
  });
  return ntfy;
}

test('sway tells of idleness, input and a film, and is found again after it restarts', async () => {
  const machine = await Machine.create();
  let sway = await startSway(machine, 'headless');
  const ntfy = await startRelay(machine);
  const input = () => sway.tell('seat', '-', 'cursor', 'move', '1', '1');
  await reports(machine, { desktop: 'mako', idle_source: expect.stringMatching(/^Wayland/) });
  await exerciseIdleness(machine, ntfy, input);

  machine.spawn('/usr/bin/python3', ['-c', WINDOW]);
  await waitFor(async () => (await sway.tell('-t', 'get_tree')).includes('a film'));
  // sway 1.7 reports no input under an inhibitor that began during a pause.
  const inhibit = (isOn) => sway.tell('inhibit_idle', isOn ? 'open' : 'none');
  await exerciseInhibitor(machine, ntfy, { input, inhibit, idleAfterMs });

  await sway.stop();
  await reports(machine, { desktop: 'none', idle_source: 'none' });
  sway = await startSway(machine, 'headless');
  await reports(machine, { desktop: 'mako', activity: 'idle' });
  await input();
  await reports(machine, { activity: 'active' });
});

const WINDOW = `
import gi
gi.require_version('Gtk', '3.0')
from gi.repository import Gtk
Gtk.Window(title='a film').show_all()
Gtk.main()`;

test('KWin under Wayland tells of idleness and input, and its Xwayland is not asked', async () => {
  const machine = await Machine.create();
  await startX(machine);
  // A copy, since a container may not run a program that has file capabilities.
  await machine.output('cp', '/usr/bin/kwin_wayland', machine.dir);
  const options = ['--x11-display', machine.env.DISPLAY, '--socket', 'kwin', '--no-lockscreen'];
  machine.spawn(machine.path('kwin_wayland'), options, { KWIN_COMPOSE: 'Q' });
  await waitFor(() => existsSync(machine.path('run/kwin')), 60_000);
  await setEnvironment(machine, { WAYLAND_DISPLAY: 'kwin' });
  const ntfy = await startRelay(machine, new Recorder(machine).channels);
  await reports(
    machine,
    { presence_sources: expect.stringMatching(/^Wayland \(ext-idle-notify \d\)$/) },
    60_000,
  );
  let moves = 0;
  await exerciseIdleness(machine, ntfy, () =>
    machine.output('xdotool', 'mousemove', String(100 + (moves++ % 200)), '100'),
  );
}, 180_000);

test('version 2 of ext-idle-notify tells input from a film, even while it plays', async () => {
  const machine = await Machine.create();
  const compositor = await Compositor.start(machine);
  const ntfy = await startRelay(machine, new Recorder(machine).channels);
  const input = () => compositor.input();
  await exerciseIdleness(machine, ntfy, input);
  await exerciseInhibitor(machine, ntfy, { input, inhibit: (isOn) => compositor.inhibit(isOn), idleAfterMs });
  compositor.inhibit(true);
  await reports(machine, { idle_postponed: 'true', idle_source: 'Wayland (ext-idle-notify 2)' });
  await machine.send('read during the film');
  await read(machine, 'read during the film', machine, input);
});

test.each(['org.gnome.Mutter.IdleMonitor', 'org.cinnamon.Muffin.IdleMonitor'])(
  '%s tells of idleness by events, a film postpones it, and music that starts and stops does not',
  async (name) => {
    const machine = await Machine.create();
    const ntfy = await startRelay(machine, new Recorder(machine).channels);
    const { input, inhibit, state } = await gnomeLike(machine, name);
    await reports(machine, { presence_sources: `${name}, org.gnome.SessionManager` });
    await exerciseIdleness(machine, ntfy, input);
    await exerciseInhibitor(machine, ntfy, { input, inhibit: (isOn) => inhibit(isOn ? 12 : 0), idleAfterMs });
    const { calls } = state;
    await sleep(3500);
    expect(state.calls).toBe(calls);

    input();
    await reports(machine, { activity: 'active' });
    await machine.send('during the music');
    await waitFor(() => (inhibit(state.inhibited ^ 4), ntfy.titles.includes('during the music')));
  },
);

test("on X11, Plasma's inhibitors postpone idleness, and a player that resets the counter makes nothing seen", async () => {
  const machine = await Machine.create();
  await startX(machine);
  const ntfy = await startRelay(machine);
  const agent = endpoint('org.kde.Solid.PowerManagement.PolicyAgent');
  let policies = 0;
  const bus = await offer(machine, agent.destination, {
    HasInhibition: ({ body }) => ['b', (policies & body[0]) !== 0],
  });
  const inhibit = (isOn) => (
    (policies = isOn ? 5 : 1),
    bus.send(signalFrom(agent, 'InhibitionsChanged', 'a(ss)as', [[], []]))
  );
  const input = () => type(machine);
  await exerciseInhibitor(machine, ntfy, { input, inhibit, idleAfterMs });

  await input();
  await reports(machine, { activity: 'active' });
  await machine.send('during the resets');
  await machine.output('sh', '-c', 'for i in 1 2 3 4 5; do sleep 0.4; xset s reset; done');
  await ntfy.gets('during the resets');
});

test('an X server that comes after the relay is found, and so is its successor', async () => {
  const machine = await Machine.create();
  // Far above those that other tests are given.
  const display = `:${1000 + (process.pid % 9000)}`;
  await machine.startRelay({}, [], { DISPLAY: display });
  for (const round of ['first', 'second']) {
    const { server } = await startXServer(machine, display);
    await reports(machine, { idle_source: 'X11', desktop: 'dunst' });
    await machine.send(round);
    expect(await machine.deliveredTo(round)).toBe('dbus');
    await server.stop();
    await reports(machine, { idle_source: 'none', desktop: 'none' });
  }
});

test.each([
  ['hangs', () => undefined],
  ['sends nonsense', (socket) => socket.write(Buffer.alloc(64, 1))],
  ['hangs up', (socket) => socket.end()],
])('a compositor that %s counts as unknown, stops nothing, and doctor says what to do', async (_, serve) => {
  const machine = await Machine.create();
  const server = createServer((socket) => serve(socket.on('error', () => undefined)));
  server.listen(machine.path('run/odd'));
  onCleanup(() => void server.close());
  await setEnvironment(machine, { WAYLAND_DISPLAY: machine.path('run/odd'), XDG_CURRENT_DESKTOP: 'river' });
  const recorder = new Recorder(machine);
  await startRelay(machine, recorder.channels);
  await machine.send('shown');
  await recorder.shows('shown');
  expect(await machine.status()).toMatchObject({
    whereabouts: 'maybe',
    idle_source: 'none',
    session: 'wayland river',
  });
  expect(await findingOf(machine, 'idleness')).toMatchObject({
    result: 'warning',
    remedy: expect.stringContaining('idlehint'),
  });
});

test('doctor names the source of idleness, or the cookie that the X server wants', async () => {
  const machine = await Machine.create();
  await startX(machine);
  await startRelay(machine);
  expect(await findingOf(machine, 'idleness')).toMatchObject({
    result: 'ok',
    message: expect.stringContaining('X11'),
  });

  const guarded = await Machine.create();
  await startX(
    guarded,
    '-auth',
    writeFile(guarded.path('cookies'), authorityEntry(65535, '', '', Buffer.alloc(16, 1))),
  );
  await startRelay(guarded, new Recorder(guarded).channels);
  expect(await findingOf(guarded, 'idleness')).toMatchObject({
    result: 'warning',
    remedy: expect.stringContaining('XAUTHORITY'),
  });
});
