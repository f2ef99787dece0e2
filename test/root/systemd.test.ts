import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CONTROL } from '../../src/bus/names.js';
import { answers } from '../support/asking.js';
import { startXServer } from '../support/display.js';
import { answerOf, ask, askOnPhone, takesStep } from '../support/following.js';
import { filesOf, relayPid, shownBy } from '../support/homes.js';
import { DIST, writeFile } from '../support/machine.js';
import { recipe } from '../support/manual.js';
import { Ntfy } from '../support/ntfy.js';
import { buildRelease } from '../support/released.js';
import { withSystemd } from '../support/systemd.js';
import { eventually, waitFor } from '../support/wait.js';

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

test('under systemd a question survives a restart and a new install, and a stop ends it', async () => {
  const [machine, ntfy] = [await withSystemd(false), await Ntfy.start()];
  machine.configure({ channels: ntfy.channel({ actions: true }) });
  await machine.ctl('install');
  const { asking, actions } = await askOnPhone(machine, ntfy);
  const pids = [await machine.bus.pidOf(CONTROL.destination)];
  await machine.systemctl('restart', 'notify-relay');
  pids.push(await machine.bus.pidOf(CONTROL.destination));
  await machine.status();
  // As after an upgrade, the unit is no longer what install would write.
  appendFileSync(machine.path('home/.config/systemd/user/notify-relay.service'), '\n');
  await machine.ctl('install');
  pids.push(await machine.bus.pidOf(CONTROL.destination));
  await ntfy.press(actions[0]);
  expect([await answerOf(asking), new Set(pids).size, ntfy.titles]).toEqual(['yes\n', 3, ['Deploy?']]);

  const second = ask(machine, 'Again?');
  await takesStep(machine, 'Again?', /delivered to phone/);
  await machine.systemctl('stop', 'notify-relay');
  expect(await answerOf(second)).toBe('');
});

test('install stops a released relay as that expects, so that no script waits for good', async () => {
  const [machine, ntfy] = [await withSystemd(false), await Ntfy.start()];
  machine.configure({ channels: ntfy.channel({ actions: true }) });
  machine.dist = buildRelease('2accae8');
  await machine.ctl('install');
  const asking = ask(machine, 'Deploy?');
  await takesStep(machine, 'Deploy?', /delivered to phone/);
  machine.dist = DIST;
  await machine.ctl('install');
  expect(await answerOf(asking)).toBe('');
  await eventually(async () => expect((await machine.status()).whereabouts).toBe('away'));
}, 600_000);

test('a unit that has failed is restarted at a yes', async () => {
  const machine = (await withSystemd(false)).putOnPath();
  const [units, runs] = [machine.path('home/.config/systemd/user'), machine.path('runs')];
  writeFile(`${units}/ask-restart@.service`, recipe('A systemd unit that has failed'));
  const failsOnce = `ExecStart=sh -c 'echo >>${runs}; [ $$(wc -l <${runs}) = 2 ]'`;
  writeFile(`${units}/backup.service`, `[Unit]\nOnFailure=ask-restart@%n.service\n[Service]\n${failsOnce}\n`);
  await machine.ctl('install');
  await machine.systemctl('set-environment', `PATH=${machine.env.PATH}`);
  await machine.systemctl('start', 'backup');
  await answers(machine, 'backup.service has failed. Restart it?', 'yes');
  await waitFor(() => readFileSync(runs, 'utf8') === '\n\n');
});
