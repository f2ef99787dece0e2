import { rmSync } from 'node:fs';
import { signal } from '../../src/system/processes.js';
import { Compositor } from '../support/compositor.js';
import { AS_USER } from '../support/desktops.js';
import { startXServer } from '../support/display.js';
import { startLogind } from '../support/logind.js';
import { Machine, writeFile } from '../support/machine.js';
import { reports } from '../support/presence.js';
import { Recorder } from '../support/recorder.js';
import { withDunstAndPhone } from '../support/scenes.js';
import { sleep, waitFor } from '../support/wait.js';

async function routeOf(machine, app, summary) {
  await app.notify(summary);
  return machine.deliveredTo(summary);
}

test.each([['i3lock', '--nofork'], ['xsecurelock']])(
  'a notification is routed by whether %s runs at that moment',
  async (name, ...args) => {
    const { machine } = await withDunstAndPhone();
    const app = await machine.app();
    const routes = [];
    for (const round of [1, 2, 3]) {
      machine.spawn(name, args);
      await waitFor(() => machine.pids(name).length > 0).then(() => sleep(30));
      routes.push(await routeOf(machine, app, `locked ${round}`));
      for (const pid of machine.pids(name)) signal(pid, 'SIGTERM');
      await waitFor(() => machine.pids(name).length === 0).then(() => sleep(30));
      routes.push(await routeOf(machine, app, `unlocked ${round}`));
    }
    expect(routes).toEqual(Array(3).fill(['phone', 'dbus']).flat());
  },
);

test("a locker on another of the user's displays locks nothing here", async () => {
  const { machine } = await withDunstAndPhone();
  machine.spawn('i3lock', ['--nofork'], { DISPLAY: (await startXServer(machine)).display });
  await waitFor(() => machine.pids('i3lock').length > 0).then(() => sleep(30));
  expect(await routeOf(machine, await machine.app(), 'here')).toBe('dbus');
});

test('xscreensaver locks also when it only blanks, and no longer once it has been killed', async () => {
  const { machine } = await withDunstAndPhone();
  writeFile(machine.path('home/.xscreensaver'), 'mode: blank\nfade: False\nunfade: False\n');
  // It gives up root for a user who could not read the test's files.
  const saver = machine.spawn('env', [...AS_USER, 'xscreensaver', '--no-splash']);
  const command = (verb) => waitFor(() => machine.output('xscreensaver-command', verb));
  await reports(machine, { locked: 'false', lock_source: 'xscreensaver' });
  await command('-activate');
  await reports(machine, { locked: 'true', lock_source: 'xscreensaver' });
  await command('-deactivate');
  await reports(machine, { locked: 'false' });
  await command('-activate');
  await reports(machine, { locked: 'true' });
  await saver.stop('SIGKILL');
  await reports(machine, { locked: 'unknown' });
});

test('Hyprland tells of any locker, also one that was there before the relay', async () => {
  const machine = await Machine.create();
  const compositor = await Compositor.start(machine);
  compositor.lock(true);
  await machine.startRelay({ channels: new Recorder(machine).channels });
  await reports(machine, { locked: 'true', lock_source: expect.stringMatching(/^Wayland/) });
  for (const isLocked of [false, true]) {
    compositor.lock(isLocked);
    await reports(machine, { locked: String(isLocked) });
  }
  compositor.stop();
  await reports(machine, { locked: 'unknown' });
});

test("COSMIC's file locks, unless an earlier session has left it behind", async () => {
  const machine = await Machine.create();
  await (await startLogind(machine)).addSession('5', { Type: 'wayland' });
  writeFile(machine.path('run/cosmic-greeter-2.lock'), '');
  await machine.startRelay();
  await reports(machine, { locked: 'false' });
  const file = writeFile(machine.path('run/cosmic-greeter-5.lock'), '');
  await reports(machine, { locked: 'true', lock_source: 'cosmic-greeter' });
  rmSync(file);
  await reports(machine, { locked: 'false' });
});
