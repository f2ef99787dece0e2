import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BUS } from '../../src/bus/names.js';
import { Dunst, startXServer } from '../support/display.js';
import { filesOf, relayPid } from '../support/homes.js';
import { DIST, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { withDunstAndPhone } from '../support/scenes.js';
import { withSystemd } from '../support/systemd.js';
import { eventually, waitFor } from '../support/wait.js';

async function shownBy(machine, summary) {
  await machine.send(summary);
  await eventually(async () =>
    expect((await machine.list('GetHistory')).at(-1)).toMatchObject({ summary, delivered: ['dbus'] }),
  );
  return (await machine.status()).desktop;
}

describe.each([
  ['dbus-daemon', false],
  ['dbus-broker', true],
])('under systemd with %s', (name, broker) => {
  async function logIn(machine) {
    const { server, display } = await startXServer(machine);
    await machine.systemctl('set-environment', `DISPLAY=${display}`);
    return server;
  }

  test('install, activation, kill -9, reload and uninstall, after which the files are as they were', async () => {
    const machine = await withSystemd(broker);
    expect(machine.pids(name).length + machine.pids(`${name}-launch`).length).toBeGreaterThan(0);
    await logIn(machine);
    await machine.systemctl('start', 'dunst');
    machine.configure({});
    const before = filesOf(machine);

    expect(await machine.ctl('install', '--dry-run')).toMatch(
      /Would write .*notify-relay\.service[^]*Would start/,
    );
    expect([filesOf(machine), await relayPid(machine)]).toEqual([before, undefined]);
    expect(await machine.ctl('install')).toMatch(
      /Wrote .*dunst\.service\.d[^]*Started notify-relay\.service\n.*with dunst/,
    );
    const first = await relayPid(machine);
    expect([await machine.ctl('install'), await relayPid(machine)]).toEqual([
      'There is nothing to change.',
      first,
    ]);
    expect([
      await shownBy(machine, 'installed'),
      await machine.systemctl('is-enabled', 'notify-relay'),
    ]).toEqual(['dunst', 'enabled']);
    await machine.systemctl('start', 'dunst');
    expect(await machine.systemctl('show', '-P', 'ActiveState', 'dunst')).toBe('inactive');

    process.kill(first, 'SIGKILL');
    await waitFor(async () => (await relayPid(machine)) !== first);
    expect(await shownBy(machine, 'after the kill')).toBe('dunst');

    machine.configure({ name: 'renamed' });
    await machine.systemctl('reload', 'notify-relay');
    await eventually(async () => expect((await machine.status()).name).toBe('renamed'));
    machine.configure({});

    await machine.systemctl('stop', 'notify-relay');
    expect(await machine.systemctl('show', '-P', 'ActiveState', 'dunst')).toBe('active');
    await machine.systemctl('stop', 'dunst');
    expect(await shownBy(machine, 'activated')).toBe('dunst');

    expect(await machine.ctl('uninstall')).toMatch(/Removed .*notify-relay\.service[^]*Stopped/);
    expect([filesOf(machine), await relayPid(machine)]).toEqual([before, undefined]);
    expect(Number(await machine.send('-p', 'as before'))).toBeLessThan(100);
    expect(await machine.systemctl('show', '-P', 'ActiveState', 'dunst')).toBe('active');
  });

  test('systemctl restart dunst restarts the dunst behind the relay, with the options of its unit', async () => {
    const machine = await withSystemd(broker);
    await logIn(machine);
    await machine.systemctl('start', 'dunst');
    await machine.ctl('install');
    for (const options of ['', '-verbosity crit']) {
      const [before] = await waitFor(() => machine.pids('dunst').length === 1 && machine.pids('dunst'));
      const override = `[Service]\nExecStart=\nExecStart=/usr/bin/dunst ${options}\n`;
      writeFile(machine.path('home/.config/systemd/user/dunst.service.d/override.conf'), override);
      await machine.systemctl('daemon-reload');
      await machine.systemctl('restart', 'dunst');
      expect([await shownBy(machine, `with "${options}"`), machine.pids('dunst').includes(before)]).toEqual([
        'dunst',
        false,
      ]);
      expect(machine.commandLines('dunst')).toEqual([`/usr/bin/dunst ${options}`.trim()]);
    }
  });

  test('the relay starts before the display exists, and follows logins and logouts', async () => {
    const [machine, ntfy] = [await withSystemd(broker), await Ntfy.start()];
    machine.configure({ channels: ntfy.channel() });
    expect(await machine.ctl('install')).toMatch(/no desktop at present/);
    const pid = await relayPid(machine);
    for (const round of ['first', 'second']) {
      await machine.send(`before the ${round} login`);
      await ntfy.gets(`before the ${round} login`);
      const display = await logIn(machine);
      expect(await shownBy(machine, `${round} login`)).toBe('dunst');
      await display.stop();
      await eventually(async () =>
        expect(await machine.status()).toMatchObject({ desktop: 'none', problems: '' }),
      );
    }
    expect(await relayPid(machine)).toBe(pid);
  });
});

test("without systemd, from an awkward path, install sets the user's own files aside and uninstall puts them back", async () => {
  const machine = await Machine.create();
  const dunst = await Dunst.start(machine);
  const services = machine.path('home/.local/share/dbus-1/services');
  for (const file of ['org.freedesktop.Notifications', 'mine']) {
    writeFile(
      `${services}/${file}.service`,
      '[D-BUS Service]\nName=org.freedesktop.Notifications\nExec=/usr/bin/dunst\n',
    );
  }
  const elsewhere = machine.path("it's 100% $HOME/dist");
  cpSync(DIST, elsewhere, { recursive: true });
  writeFile(`${elsewhere}/package.json`, '{"type":"module"}');
  const ctl = (...args) => machine.output(`${elsewhere}/notify-relayctl.js`, ...args);
  const before = filesOf(machine);

  expect(JSON.parse(await ctl('install', '--json')).map(({ action }) => action)).toEqual([
    ...['write', 'write', 'set aside', 'write', 'set aside', 'start'],
  ]);
  expect(await shownBy(machine, 'installed')).toBe('dunst');
  expect(await ctl('logs')).toMatch(/Adopting dunst/);
  expect(await ctl('doctor')).toMatch(/^ok +installation/m);

  for (const start of [
    () => undefined,
    () => machine.output('gio', 'launch', machine.path('home/.config/autostart/notify-relay.desktop')),
  ]) {
    process.kill(await relayPid(machine), 'SIGKILL');
    await machine.ownedBy(undefined);
    if ((await start()) !== undefined) await waitFor(() => relayPid(machine));
    expect(await shownBy(machine, 'after the kill')).toBe('dunst');
  }

  await ctl('uninstall');
  expect(filesOf(machine)).toEqual(before);
  await machine.bus.call(BUS, 'ReloadConfig');
  await machine.send('as before');
  await dunst.shows('as before');
  expect([await relayPid(machine), await ctl('uninstall')]).toEqual([
    undefined,
    'There is nothing to change.',
  ]);
});

test("with its record gone, uninstall removes what is recognisably the relay's, and says what it leaves", async () => {
  const machine = await withSystemd(false);
  const own = '[D-BUS Service]\nName=org.freedesktop.Notifications\nExec=/usr/bin/dunst\n';
  const mine = writeFile(machine.path('home/.local/share/dbus-1/services/mine.service'), own);
  await machine.ctl('install');
  rmSync(join(machine.stateDir, 'install.json'));
  const edited = writeFile(
    machine.path('home/.config/systemd/user/dunst.service.d/notify-relay.conf'),
    '# mine\n',
  );
  expect((await machine.ctl('uninstall')).split('\n')).toEqual(
    expect.arrayContaining([`Kept ${edited}`, `Restored ${mine}`]),
  );
  const left = Object.values(filesOf(machine)).filter((content) => content !== 'directory');
  expect([left.sort(), await relayPid(machine)]).toEqual([['# mine\n', own], undefined]);
});

test('once installed, a mistake in the configuration costs forwarding and no notification', async () => {
  const machine = await Machine.create();
  const dunst = await Dunst.start(machine);
  await machine.ctl('install');
  machine.configure({ nmae: 'typo' });
  process.kill(await relayPid(machine), 'SIGKILL');
  await machine.ownedBy(undefined);
  await machine.send('still shown');
  await dunst.shows('still shown');
  await dunst.shows('Notifications are not being forwarded');
  expect(await machine.ctl('status')).toMatch(/problem: configuration: .*nmae/);

  const taken = writeFile(machine.path('taken'), '');
  machine.configure({ gateways: { box: { type: 'dbus', socket: taken } } });
  expect(await machine.ctl('reload')).toMatch(/^Reloaded.\nproblem: gateway box: .* is not a socket[^\n]*$/);
});

test('uninstall keeps what the user has written since, and mode beside leaves activation to the daemon', async () => {
  const machine = await Machine.create();
  await Dunst.start(machine);
  const service = (name) => machine.path(`home/.local/share/dbus-1/services/${name}.service`);
  const text = '[D-BUS Service]\nName=org.freedesktop.Notifications\nExec=/usr/bin/dunst\n';
  writeFile(service('mine'), text);
  await machine.ctl('install');
  machine.configure({ channels: { dbus: { type: 'dbus', config: { mode: 'beside' } } } });
  expect(await machine.ctl('reload')).toMatch(/keeps your daemon from starting/);
  await machine.ctl('install');
  expect([readdirSync(dirname(service('mine'))), (await machine.status()).problems]).toEqual([
    ['mine.service'],
    '',
  ]);

  machine.configure({});
  await machine.ctl('install');
  const newer = ['mine', 'org.freedesktop.Notifications'].map((name) => writeFile(service(name), '# newer'));
  expect(await machine.ctl('uninstall')).toMatch(/Kept .*mine.service.before-notify-relay/);
  expect(newer.map((file) => readFileSync(file, 'utf8'))).toEqual(['# newer', '# newer']);
});

describe('doctor', () => {
  const findings = async (machine) => {
    const { status, stdout } = await machine.run('notify-relayctl', ['doctor', '--json']);
    const all = JSON.parse(stdout);
    expect(all.filter(({ result, remedy }) => result !== 'ok' && remedy === '')).toEqual([]);
    return {
      status,
      ...Object.fromEntries(all.map(({ check, result, message }) => [check, `${result}: ${message}`])),
    };
  };

  test('checks the bus, the name, the daemon, the lock sources, the configuration, ntfy and the peers', async () => {
    const { machine, ntfy } = await withDunstAndPhone({
      remotes: { laptop: { type: 'inbound', socket: '/nonexistent' } },
    });
    const is = (result) => expect.stringMatching(new RegExp(`^${result}`));
    expect(await findings(machine)).toEqual({
      ...{
        status: 0,
        bus: is('ok'),
        relay: is('ok'),
        name: is('ok'),
        daemon: 'ok: dunst shows notifications',
        idleness: is('ok'),
        lock: is('warning'),
      },
      ...{
        'peer laptop': 'ok: not linked',
        installation: is('warning'),
        configuration: is('ok'),
        'ntfy phone': is('ok'),
      },
    });
    expect(ntfy.events).toEqual([]);
    ntfy.fault = 401;
    expect(await findings(machine)).toMatchObject({
      status: 1,
      'ntfy phone': is('problem: .* answered 401'),
    });
  });

  test('warns of a route to a peer that it does not know', async () => {
    const remotes = { laptop: { type: 'inbound', socket: '/nonexistent' } };
    const routes = [{ channel: ['forward:Laptop', 'forward:hub'] }];
    const { machine } = await withDunstAndPhone({ remotes, routes });
    expect((await findings(machine)).routes).toBe('warning: No peer is called hub at present');
  });

  test('names who has the name when the relay is not running, and a mistake in the configuration', async () => {
    const machine = await Machine.create();
    await Dunst.start(machine);
    machine.configure({ catchup: true });
    expect(await findings(machine)).toMatchObject({
      status: 1,
      relay: expect.stringMatching(/dunst \(pid \d+\) owns/),
      configuration: expect.stringMatching(/"catch_up"/),
    });
    expect((await findings(new Machine())).bus).toMatch(/^problem: There is no session bus/);
  });
});
