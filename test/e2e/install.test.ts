import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { BUS } from '../../src/bus/names.js';
import { Dunst } from '../support/display.js';
import { filesOf, relayPid, shownBy } from '../support/homes.js';
import { DIST, Machine, writeFile } from '../support/machine.js';
import { withDunstAndPhone } from '../support/scenes.js';
import { waitFor } from '../support/wait.js';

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
