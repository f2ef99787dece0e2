import { copyFileSync, existsSync, readdirSync } from 'node:fs';
import { BUS } from '../../src/bus/names.js';
import { screenshot, setEnvironment, startX } from './display.js';
import { read } from './following.js';
import { writeFile } from './machine.js';
import { Ntfy } from './ntfy.js';
import { eventually, waitFor } from './wait.js';

/** Lets the machine's bus activate services that are installed on the system. */
export async function allowActivation(machine, ...names) {
  for (const name of names)
    copyFileSync(`/usr/share/dbus-1/services/${name}.service`, machine.path(`services/${name}.service`));
  await machine.bus.call(BUS, 'ReloadConfig');
}

export function libraryProgram(...paths) {
  const roots = [
    '/usr/libexec',
    '/usr/lib',
    ...readdirSync('/usr/lib')
      .filter((name) => name.includes('-linux-'))
      .map((name) => `/usr/lib/${name}`),
  ];
  return roots.flatMap((root) => paths.map((path) => `${root}/${path}`)).find(existsSync) ?? paths[0];
}

/** For a program that refuses to run as root: to it, root then looks like a user. */
export const AS_USER = process.getuid() === 0 ? ['unshare', '--map-user=1000', '--map-group=1000'] : [];

/** With `x11` it draws into Xvfb, where xdotool can click. */
export async function startSway(machine, backend) {
  if (backend === 'x11') await startX(machine);
  const config = writeFile(machine.path('sway.conf'), 'xwayland disable\noutput * mode 1280x800\n');
  const sway = machine.spawn('env', [...AS_USER, 'sway', '-c', config], {
    WLR_BACKENDS: backend,
    WLR_RENDERER: 'pixman',
    WLR_LIBINPUT_NO_DEVICES: '1',
  });
  const WAYLAND_DISPLAY = await waitFor(() =>
    readdirSync(machine.path('run')).find((name) => /^wayland-\d+$/.test(name)),
  );
  await setEnvironment(machine, { WAYLAND_DISPLAY });
  const socket = await waitFor(() =>
    readdirSync(machine.path('run')).find((name) => name.endsWith(`.${sway.pid}.sock`)),
  );
  return Object.assign(sway, {
    tell: (...command) => machine.output('swaymsg', '-s', machine.path('run', socket), ...command),
  });
}

export async function pointAndClick(machine, ...points) {
  const moves = points.flatMap(([x, y]) => ['mousemove', x, y, 'sleep', 0.3]);
  await machine.output('xdotool', ...moves.map(String), 'click', '1');
}

/**
 * What every desktop must do with no configuration: display, click, phone when locked, and work as before once
 * the relay has stopped. `area` is where its popups appear.
 */
export async function exerciseDesktop(
  machine,
  { name, server, mode = 'own', area, click, extra = undefined },
) {
  const ask = async (label) => {
    const blank = await screenshot(machine, `${name}-${label}`, area);
    const asking = machine.spawn('notify-send', ['-u', 'critical', '-A', 'yes=Yes', `Hello ${name}`, label]);
    await waitFor(async () => (await screenshot(machine, `${name}-${label}`, area)) !== blank, 30_000);
    // Again and again, since a popup may still be sliding into place.
    await waitFor(async () => {
      if (asking.stdout === '') await screenshot(machine, `${name}-${label}`).then(() => click(machine));
      return asking.status !== undefined;
    }, 30_000);
    expect(asking.stdout).toBe('yes\n');
    await waitFor(async () => (await screenshot(machine, 'scratch', area)) === blank, 3000).catch(
      () => undefined,
    );
  };

  const ntfy = await Ntfy.start();
  const relay = await machine.startRelay(undefined, ['--ntfy-topic', 'alerts', '--ntfy-server', ntfy.url]);
  await eventually(async () =>
    expect(await machine.status()).toMatchObject({ desktop: server, mode, problems: '' }),
  );
  expect((await machine.owner()) === relay.pid).toBe(mode === 'own');
  await ask('relayed');
  expect(ntfy.requests).toEqual([]);
  if (machine.env.DISPLAY && !machine.env.WAYLAND_DISPLAY) {
    const id = await machine.send('-p', 'to be read');
    await read(machine, 'to be read');
    await (await machine.app()).close(Number(id));
  }
  await extra?.(machine, ntfy);

  await machine.lock();
  const id = await machine.send('-p', 'while locked');
  await ntfy.gets('while locked');
  await (await machine.app()).close(Number(id));

  expect(await relay.stop()).toBe(0);
  await waitFor(() => machine.owner());
  await ask('afterwards');
}
