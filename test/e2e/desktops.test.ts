import { readFileSync, readlinkSync, realpathSync, symlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { findPrograms } from '../../src/system/programs.js';
import { DAEMONS } from '../support/daemons.js';
import { exerciseDesktop, pointAndClick } from '../support/desktops.js';
import { Dunst, screenshot, setEnvironment, startX } from '../support/display.js';
import { takesStep } from '../support/following.js';
import { Machine } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { Recorder } from '../support/recorder.js';
import { dialling, headless, seesPeers, withDunst } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const TOP_RIGHT = '400x200+880+0';

const HANDLING = [
  {
    name: 'dunst',
    click: (machine) => machine.run('dunstctl', ['action', '0']),
  },
  {
    name: 'mako',
    click: (machine) => machine.run('makoctl', ['invoke', 'yes']),
    async extra(machine) {
      const asking = machine.spawn('stdbuf', ['-oL', 'notify-send', '-p', '-A', 'a=A', 'by id']);
      const [id] = await asking.says(/^\d+/);
      await eventually(async () => expect(await machine.output('makoctl', 'list')).toContain(id));
      await machine.output('makoctl', 'invoke', '-n', id, 'a');
      await asking.says(/^a$/m);
      // The command has another name in newer versions.
      await machine.output('sh', '-c', 'makoctl set-mode do-not-disturb || makoctl mode -s do-not-disturb');
    },
  },
  {
    name: 'swaync',
    area: '600x200+680+0',
    click: (machine) => pointAndClick(machine, [1029, 112], [1029, 88]),
    async extra(machine) {
      for (const expected of ['true', 'false']) {
        await machine.output('swaync-client', '--toggle-dnd');
        await eventually(async () =>
          expect(await machine.output('swaync-client', '--get-dnd')).toBe(expected),
        );
      }
    },
  },
  {
    name: 'xfce',
    click: (machine) => pointAndClick(machine, [1207, 89]),
    async extra(machine) {
      const quiet = (value) =>
        machine.output(
          'xfconf-query',
          '-c',
          'xfce4-notifyd',
          '-p',
          '/do-not-disturb',
          '-n',
          '-t',
          'bool',
          '-s',
          value,
        );
      const blank = await screenshot(machine, 'scratch', TOP_RIGHT);
      await quiet('true');
      await machine.send('hushed');
      await machine.deliveredTo('hushed');
      expect(await screenshot(machine, 'scratch', TOP_RIGHT)).toBe(blank);
      await quiet('false');
    },
  },
  {
    name: 'mate',
    click: (machine) => pointAndClick(machine, [1205, 96]),
  },
  {
    name: 'notification-daemon',
    click: (machine) => pointAndClick(machine, [1189, 93]),
  },
];

const DESKTOPS = DAEMONS.map((daemon) => ({
  ...daemon,
  ...HANDLING.find(({ name }) => name === daemon.name),
}));

describe.each(DESKTOPS)('$name', ({ prepare, program, ...desktop }) => {
  test('displays, takes a click, yields to the phone when locked, and works as before afterwards', async () => {
    const machine = await Machine.create();
    await prepare(machine);
    await machine.ownedBy(machine.spawn(program).pid);
    await exerciseDesktop(machine, { area: TOP_RIGHT, ...desktop });
  });

  test('is used when the session starts it after the relay, and handed back', async () => {
    const machine = await Machine.create();
    await prepare(machine);
    // As on a user's machine, it is the only daemon to be found; and here it has no service file.
    const [path] = findPrograms(program, machine.env);
    symlinkSync(path, machine.path(basename(path)));
    for (const shared of ['glib-2.0', 'icons', 'mime'])
      symlinkSync(`/usr/share/${shared}`, machine.path(shared));
    const relay = await machine.startRelay(undefined, [], { XDG_DATA_DIRS: machine.dir, PATH: machine.dir });
    await machine.run(program);
    await eventually(async () => expect((await machine.status()).desktop).toBe(desktop.server));
    await machine.send('second');
    expect(await machine.deliveredTo('second')).toBe('dbus');
    await relay.stop();
    expect(readlinkSync(`/proc/${await waitFor(() => machine.owner())}/exe`)).toBe(realpathSync(path));
  });
});

test('a dunst that is started after the relay, with options, is run with them in place of the default', async () => {
  const machine = await Machine.create();
  await startX(machine);
  await machine.startRelay();
  const dunst = new Dunst(machine);
  await machine.run('sh', ['-c', 'exec dunst -print >>"$0"', dunst.log]);
  await machine.relay.says(/Adopting dunst[^]*Showing notifications/);
  await machine.send('printed');
  await dunst.shows('printed');
  expect(machine.pids('dunst')).toHaveLength(1);
});

test("a second dunst changes nothing, unless the user's first has just been ended", async () => {
  const machine = await Machine.create();
  const dunst = await Dunst.start(machine);
  await machine.startRelay();
  await machine.run('dunst');
  await machine.relay.says(/A second dunst was started/);
  await machine.send('still printed');
  await dunst.shows('still printed');

  process.kill(machine.pids('dunst')[0], 'SIGKILL');
  await machine.relay.says(/starting it again[^]*Showing notifications/);
  await machine.send('printed again');
  await dunst.shows('printed again');
  await machine.run('dunst', ['-verbosity', 'crit']);
  await waitFor(() => readFileSync(`/proc/${machine.pids('dunst')[0]}/cmdline`, 'utf8').includes('crit'));
});

test('a mistyped command is reported, and the daemon that was running is used', async () => {
  const { machine, dunst } = await withDunst({
    channels: { dbus: { type: 'dbus', config: { command: ['dunts'] } } },
  });
  await machine.send('shown');
  await dunst.shows('shown');
  expect((await machine.status()).problems).toBe('desktop: dunts was not found');
});

test('MATE exits when idle, and is started again by the next notification', async () => {
  const machine = await Machine.create();
  await startX(machine);
  await setEnvironment(machine, { XDG_CURRENT_DESKTOP: 'MATE' });
  const relay = await machine.startRelay();
  const running = () => machine.pids('mate-notification-daemon').length;
  await waitFor(() => running() === 1);
  await waitFor(() => running() === 0, 60_000);
  expect((await machine.status()).desktop).toBe('Notification Daemon');
  await machine.send('wake up');
  expect([await machine.deliveredTo('wake up'), running()]).toEqual(['dbus', 1]);
  expect(relay.stderr).not.toContain('starting it again');
});

describe('beside an unknown owner', () => {
  async function scene(config = {}) {
    const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
    const recorder = new Recorder(machine);
    const owner = machine.spawn(recorder.command[0], recorder.command.slice(1));
    await machine.ownedBy(owner.pid);
    await machine.startRelay({ channels: ntfy.channel({ actions: true }), ...config });
    return { machine, ntfy, recorder, owner };
  }

  test('the owner is left alone, the status says so, and the phone gets its copies, updates and closes', async () => {
    const { machine, ntfy, recorder, owner } = await scene();
    expect(await machine.status()).toMatchObject({
      mode: 'beside',
      desktop: 'recorder',
      note: expect.stringMatching(/cannot keep them back/),
    });
    const app = await machine.app();
    await app.notify('unlocked');
    await takesStep(machine, 'unlocked', /^seen/);
    await machine.lock();
    const id = await app.notify('locked', { actions: ['a', 'A'] });
    const { sequence_id, actions } = await ntfy.gets('locked');
    await app.notify('updated', { id });
    expect([(await ntfy.gets('updated')).sequence_id, actions]).toEqual([sequence_id, undefined]);
    await app.close(id);
    await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
    expect([ntfy.titles, recorder.summaries]).toEqual([
      ['locked', 'updated'],
      ['unlocked', 'locked', 'updated'],
    ]);
    await machine.relay.stop();
    expect([owner.status, await machine.owner()]).toEqual([undefined, owner.pid]);
  });

  test("a peer's notification is shown, not forwarded again, and its click goes back", async () => {
    const { machine, ntfy, recorder } = await scene({ routes: [{ channel: ['dbus', 'phone', 'forward'] }] });
    const server = await headless({ remotes: { local: dialling(machine) } }, 'server');
    await seesPeers(server, { local: true });
    const asking = server.spawn('notify-send', ['-A', 'go=Go', 'from afar']);
    await recorder.emit('ActionInvoked', (await recorder.shows('[server] from afar')).id, 'go');
    expect([await asking.exited, asking.stdout]).toEqual([0, 'go\n']);
    expect([await machine.list('GetHistory'), ntfy.requests]).toEqual([
      [expect.objectContaining({ origin: 'server' })],
      [],
    ]);
  });

  test('an owner that restarts finds the name free', async () => {
    const { machine, recorder, owner } = await scene();
    await owner.stop();
    await eventually(async () => expect((await machine.status()).desktop).toBe('none'));
    await machine.ownedBy(machine.spawn(recorder.command[0], recorder.command.slice(1)).pid);
    await eventually(async () =>
      expect(await machine.status()).toMatchObject({ mode: 'beside', desktop: 'recorder' }),
    );
  });

  test('the relay takes the name when the owner has gone', async () => {
    const { machine, ntfy, owner } = await scene();
    await owner.stop();
    await machine.ownedBy(machine.relay.pid);
    await machine.send('now headless');
    await ntfy.gets('now headless');
  });
});

test('mode beside leaves even dunst alone, and a reload to auto adopts it', async () => {
  const machine = await Machine.create();
  const dunst = await Dunst.start(machine);
  const pid = await machine.owner();
  await machine.startRelay({ channels: { dbus: { type: 'dbus', config: { mode: 'beside' } } } });
  expect([(await machine.status()).mode, await machine.owner()]).toEqual(['beside', pid]);
  machine.configure({});
  await machine.control('Reload');
  await machine.ownedBy(machine.relay.pid);
  await machine.send('adopted');
  await dunst.shows('adopted');
  expect(await machine.list('GetHistory')).toHaveLength(1);
});

test('at a Plasma login the relay does not take the name, and gives it up if it has it', async () => {
  const early = await Machine.create();
  await startX(early);
  await early.startRelay(undefined, [], { XDG_CURRENT_DESKTOP: 'KDE' });
  expect([(await early.status()).mode, await early.owner()]).toEqual(['beside', undefined]);

  const lingering = await headless();
  const shell = await lingering.connect();
  await shell.requestName('org.kde.plasmashell');
  await lingering.ownedBy(undefined);
  expect(await shell.requestName(NOTIFICATIONS.destination, 6)).toBe(1);
});
