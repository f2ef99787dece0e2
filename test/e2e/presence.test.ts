import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { signalFrom } from '../../src/bus/message.js';
import { BUS, endpoint } from '../../src/bus/names.js';
import { authorityEntry, startX, type } from '../support/display.js';
import { read } from '../support/following.js';
import { startLogind } from '../support/logind.js';
import { Machine, writeFile } from '../support/machine.js';
import { offer, reports } from '../support/presence.js';
import { headless, withDunstAndPhone } from '../support/scenes.js';

const activeChanged = (bus, name, active) =>
  bus.send(signalFrom(endpoint(name), 'ActiveChanged', 'b', [active]));

test("logind: only the user's graphical sessions count, and they may come after the relay", async () => {
  const machine = await Machine.create();
  const logind = await startLogind(machine);
  await logind.addSession('ssh', { Type: 'tty', Remote: true });
  await logind.addSession('other', { Type: 'x11', LockedHint: true }, 54321);
  await logind.addSession('greeter', { Type: 'wayland', Class: 'greeter', LockedHint: true });
  await machine.startRelay();
  await reports(machine, { locked: 'unknown', lock_source: 'none' });

  const session = await logind.addSession('c1', { Type: 'wayland' });
  await reports(machine, { locked: 'false', lock_source: 'logind', activity: 'unknown' });
  for (const [changes, expected] of [
    [{ LockedHint: true }, { locked: 'true' }],
    [{ LockedHint: false }, { locked: 'false' }],
    [{ Active: false }, { locked: 'true' }],
    [
      { Active: true, IdleSinceHint: BigInt(Date.now() - 600_000) * 1000n, IdleHint: true },
      { locked: 'false', activity: 'idle' },
    ],
    [
      { IdleSinceHint: BigInt(Date.now()) * 1000n, IdleHint: false },
      { activity: 'active', idle_source: 'logind' },
    ],
    [{ State: 'closing' }, { locked: 'unknown' }],
  ]) {
    await session.set(changes);
    await reports(machine, expected);
  }
});

test("each desktop's screensaver is followed as it comes, changes and goes", async () => {
  const machine = await headless();
  for (const name of ['gnome', 'freedesktop', 'cinnamon', 'mate', 'xfce'].map(
    (desktop) => `org.${desktop}.ScreenSaver`,
  )) {
    const saver = await offer(machine, name, { GetActive: ['b', true] });
    await reports(machine, { locked: 'true', lock_source: name });
    activeChanged(saver, name, false);
    await reports(machine, { locked: 'false', lock_source: name });
    activeChanged(saver, name, true);
    await reports(machine, { locked: 'true' });
    await saver.close();
    await reports(machine, { locked: 'unknown' });
  }
});

test('no screensaver is activated, an error means unknown, and a stranger cannot speak for one', async () => {
  const machine = await Machine.create();
  for (const name of ['org.mate.ScreenSaver', 'org.gnome.Mutter.IdleMonitor']) {
    writeFile(
      machine.path(`services/${name}.service`),
      `[D-BUS Service]\nName=${name}\nExec=/usr/bin/touch ${machine.path('activated')}\n`,
    );
  }
  await machine.bus.call(BUS, 'ReloadConfig');
  await offer(machine, 'org.freedesktop.ScreenSaver', {});
  await machine.startRelay();
  activeChanged(machine.bus, 'org.freedesktop.ScreenSaver', true);
  await machine.send('marker');
  expect([(await machine.status()).locked, existsSync(machine.path('activated'))]).toEqual([
    'unknown',
    false,
  ]);
});

test('a locker process wins over sources that say unlocked, and the override over everything', async () => {
  const locker = `a-locker-with-a-long-name-${process.pid}`;
  const machine = await headless({ presence: { lockers: [locker] } });
  await offer(machine, 'org.gnome.ScreenSaver', { GetActive: ['b', false] });
  await reports(machine, { locked: 'false' });
  await machine.output('cp', '/bin/sleep', locker);
  const locking = machine.spawn(machine.path(locker), ['1000']);
  await reports(machine, { locked: 'true', lock_source: `process ${locker}` });
  await machine.lock('unlocked');
  await reports(machine, { locked: 'false', lock_source: 'override' });
  await machine.lock('auto');
  await locking.stop();
  await reports(machine, { locked: 'false', lock_source: 'org.gnome.ScreenSaver' });
});

test.each([
  ['org.gnome.Mutter.IdleMonitor', 'GetIdletime', 't', 1000],
  ['org.freedesktop.ScreenSaver', 'GetSessionIdleTime', 'u', 1000, 'org.kde.screensaver'],
  // light-locker.
  ['org.freedesktop.ScreenSaver', 'GetSessionIdleTime', 'u', 1],
])(
  'idle by %s (%s, %s, %d for a second), a notification goes to the phone and the desktop',
  async (...row) => {
    const [name, member, signature, second, otherName] = row;
    const { machine, dunst, ntfy } = await withDunstAndPhone({ presence: { idle_after: '2m' } });
    const replies = { [member]: [signature, second] };
    if (otherName) await offer(machine, otherName, {});
    await offer(machine, name, replies);
    await reports(machine, { activity: 'active', idle_source: name });
    await machine.send('here');
    await read(machine, 'here');
    replies[member] = [signature, 121 * second];
    await reports(machine, { activity: 'idle' });
    await machine.send('away');
    await Promise.all([dunst.shows('away'), ntfy.gets('away')]);
    expect(ntfy.titles).toEqual(['away']);
  },
);

describe('the X server', () => {
  const QUICKLY = { presence: { idle_after: '2s' } };

  test('tells of idleness and of input, to a client with its cookie, and also one who was idle already', async () => {
    const machine = await Machine.create();
    const entry = authorityEntry(256, hostname(), '', Buffer.from('sixteen bytes ok'));
    machine.env.XAUTHORITY = writeFile(machine.path('cookies'), entry);
    await startX(machine, '-auth', machine.env.XAUTHORITY);
    await machine.startRelay(QUICKLY);
    await reports(machine, { activity: 'idle', idle_source: 'X11' });
    await machine.relay.stop();
    await machine.startRelay();
    expect(await machine.status()).toMatchObject({ activity: 'idle' });
    await type(machine);
    await reports(machine, { activity: 'active' });
    await reports(machine, { activity: 'idle' });

    await machine.relay.stop();
    await machine.startRelay(undefined, [], { XAUTHORITY: machine.path('none') });
    expect(await machine.status()).toMatchObject({ activity: 'unknown', idle_source: 'none' });
  });

  test('is not believed in a Wayland session, and counts as unknown once it has gone', async () => {
    const machine = await Machine.create();
    const server = await startX(machine);
    await machine.startRelay(QUICKLY, [], { XDG_SESSION_TYPE: 'wayland' });
    expect(await machine.status()).toMatchObject({ idle_source: 'none' });
    await machine.relay.stop();
    await machine.startRelay();
    await reports(machine, { idle_source: 'X11' });
    await server.stop();
    await reports(machine, { activity: 'unknown', idle_source: 'none' });
  });
});
