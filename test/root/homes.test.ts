import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { NOTIFICATIONS, PEER } from '../../src/bus/names.js';
import { onCleanup } from '../support/cleanup.js';
import { startXServer } from '../support/display.js';
import { filesOf, installCopy, relayPid, withActivatedDunst } from '../support/homes.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { survivesOddMessages } from '../support/odd-messages.js';
import { Recorder } from '../support/recorder.js';
import { withSystemd } from '../support/systemd.js';
import { eventually, waitFor } from '../support/wait.js';

function mount(dir, options) {
  mkdirSync(dir, { recursive: true });
  execFileSync('mount', ['-t', 'tmpfs', '-o', options, 'tmpfs', dir]);
  onCleanup(() => execFileSync('umount', ['-l', dir]));
}

/** @returns a function that makes room again */
function fill(dir) {
  const file = join(dir, 'filler');
  expect(() => writeFileSync(file, Buffer.alloc(2 ** 21))).toThrow(/ENOSPC/);
  return () => rmSync(file);
}

/** Has the relay's programs run after `setUp`, with mounts of their own. */
const inOwnMounts = (setUp) => ['unshare', '--mount', 'sh', '-ec', `${setUp}; exec "$@"`, 'sh'];

describe.each([
  ['dbus-daemon', false],
  ['dbus-broker', true],
])('under systemd with %s', (_, broker) => {
  async function loggedIn(home?) {
    const machine = await withSystemd(broker, home);
    await machine.systemctl('set-environment', `DISPLAY=${(await startXServer(machine)).display}`);
    const state = (unit) => machine.systemctl('show', '-P', 'ActiveState', unit);
    const drawer = async () => {
      const id = Number(await machine.send('-p', 'hello'));
      if (id < 2 ** 30) return `dunst.service is ${await state('dunst')}`;
      await machine.deliveredTo('hello');
      return `${(await machine.status()).desktop} behind the relay`;
    };
    const endAll = async () => (
      await machine.systemctl('stop', 'notify-relay'),
      machine.systemctl('stop', 'dunst')
    );
    return { machine, state, drawer, endAll };
  }

  test.each([
    ['is removed', (prefix) => rmSync(prefix, { recursive: true })],
    ['cannot start', (prefix) => writeFile(`${prefix}/dist/notify-relayd.js`, 'this is no JavaScript')],
  ])('when the relay %s, the old daemon draws and the unit stops trying', async (_, spoil) => {
    const { machine, state, drawer, endAll } = await loggedIn();
    const { prefix, ctl } = installCopy(machine);
    expect((await ctl('install')).status).toBe(0);
    spoil(prefix);
    await endAll();
    await machine.systemctl('start', '--no-block', 'notify-relay');
    expect(await drawer()).toBe('dunst.service is active');
    await eventually(async () => expect(await state('notify-relay')).toBe('failed'));
  });

  test('when it keeps crashing, the old daemon draws and the user is told, until it is installed again', async () => {
    const { machine, state, drawer } = await loggedIn();
    await machine.ctl('install');
    await waitFor(async () => {
      const pid = await relayPid(machine);
      if (pid) process.kill(pid, 'SIGKILL');
      return (await state('notify-relay')) === 'failed';
    });
    expect(await drawer()).toBe('dunst.service is active');
    await eventually(async () => expect(await machine.output('dunstctl', 'count', 'displayed')).toBe('2'));
    await machine.ctl('install');
    expect(await drawer()).toBe('dunst behind the relay');
  });

  test('it starts with a Node that was upgraded behind a link, from a home with any characters', async () => {
    const { machine, drawer, endAll } = await loggedIn(`it's "a" \\n 100% $HOME é`);
    const [before, { prefix, addNode, ctl }] = [filesOf(machine), installCopy(machine)];
    expect(await ctl('install')).toMatchObject({ status: 0, stderr: '' });
    await endAll();
    for (const old of ['20', 'bin/node']) rmSync(join(prefix, old), { recursive: true });
    addNode('22');
    expect(await drawer()).toBe('dunst behind the relay');
    await ctl('uninstall');
    expect(filesOf(machine)).toEqual(before);
  });

  test('an install from a shell with other variables works, and a reload with a broken file fails', async () => {
    const { machine, drawer, endAll } = await loggedIn();
    const shell = { XDG_CONFIG_HOME: machine.path('config'), XDG_DATA_HOME: machine.path('data') };
    const file = writeFile(machine.path('config/notify-relay.json'), '{"name": "elsewhere"}');
    expect((await machine.run('notify-relayctl', ['install'], shell)).status).toBe(0);
    await endAll();
    expect([await drawer(), (await machine.status()).name]).toEqual(['dunst behind the relay', 'elsewhere']);
    expect((await machine.run('notify-relayctl', ['doctor'])).stdout).toMatch(/^ok +installation/m);
    writeFile(file, '{');
    expect((await machine.run('systemctl', ['--user', 'reload', 'notify-relay'])).status).toBe(1);
    await machine.systemctl('disable', 'notify-relay');
    writeFile(file, '{}');
    expect((await machine.run('notify-relayctl', ['doctor'])).stdout).toMatch(
      /^warning installation: .* is disabled/m,
    );
  });

  test('a notification is shown after each batch of thousands of odd messages, with unknown header fields', async () => {
    const machine = await withSystemd(broker);
    const recorder = new Recorder(machine);
    await machine.startRelay({ channels: recorder.channels });
    // dbus-broker disconnects whoever sends a reply that was not asked for.
    await survivesOddMessages(machine, (summary) => recorder.shows(summary), broker ? [1, 4] : undefined);
  }, 200_000);
});

describe('install', () => {
  test('on a server with systemd and no session bus writes the unit, and names what is missing', async () => {
    const machine = new Machine();
    const booted = 'mount -t tmpfs tmpfs /run; mkdir -p /run/systemd/system';
    machine.wrapper = inOwnMounts(`${booted}; mount -t tmpfs tmpfs /usr/lib/systemd/user`);
    const { stdout, stderr } = await machine.run('notify-relayctl', ['install']);
    expect([stdout, stderr]).toEqual([
      expect.stringMatching(/Wrote .*notify-relay.service\n/),
      expect.stringMatching(/cannot start before dbus-user-session/),
    ]);
    machine.wrapper = inOwnMounts(booted);
    expect((await machine.run('notify-relayctl', ['install'])).stderr).toMatch(
      /will start with your next login/,
    );
    expect((await machine.run('notify-relayctl', ['doctor'])).stdout).not.toMatch(/^ok +installation/m);
  });

  test.each([
    [{ SUDO_USER: 'ann' }, 0],
    [{}, 1000],
  ])('under sudo is refused: %j in a home of uid %i', async (env, owner) => {
    const machine = await Machine.create();
    chownSync(machine.env.HOME, owner, owner);
    for (const command of ['install', 'uninstall'])
      expect(await machine.run('notify-relayctl', [command], env)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/without sudo/),
      });
    expect(filesOf(machine)).toEqual({});
  });

  test('on a full disk changes nothing, and uninstall needs no room', async () => {
    const { machine } = await withActivatedDunst();
    mount(machine.path('home/.local'), 'size=1m');
    const makeRoom = fill(machine.path('home/.local'));
    const before = filesOf(machine);
    expect(await machine.run('notify-relayctl', ['install'])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/disk is full\n.*Nothing was changed/),
    });
    expect(filesOf(machine)).toEqual(before);
    makeRoom();
    await machine.ctl('install');
    fill(machine.path('home/.local'));
    await machine.ctl('uninstall');
    expect(Object.keys(filesOf(machine))).toEqual(Object.keys(before));
  });

  test("leaves a read-only folder of home-manager's alone: it does without a drop-in, and refuses without the unit", async () => {
    const machine = await withSystemd(false);
    const units = machine.path('home/.config/systemd/user');
    mount(`${units}/dunst.service.d`, 'ro');
    expect(await machine.run('notify-relayctl', ['install'])).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/dunst.service.d.* cannot be written/),
    });
    await machine.ctl('uninstall');
    mount(`${units}/default.target.wants`, 'ro');
    const before = filesOf(machine);
    expect((await machine.run('notify-relayctl', ['install'])).stderr).toMatch(
      /default.target.wants cannot be written to.*home-manager/,
    );
    expect(filesOf(machine)).toEqual(before);
  });
});

describe('what was accepted', () => {
  test.each(['room is made', 'the relay is killed'])(
    'on a full disk is owed, and kept when %s',
    async (then) => {
      const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
      mount(machine.stateDir, 'size=1m');
      ntfy.fault = 503;
      await machine.startRelay({ channels: ntfy.channel() });
      const id = await machine.send('-p', 'before');
      const makeRoom = fill(machine.stateDir);
      await machine.send('while full');
      await (await machine.app()).close(Number(id));
      expect(fill(machine.stateDir)).toBeDefined();
      await machine.ctl('mute', 'spotify');
      await machine.send('still full');
      expect((await machine.status()).problems).toMatch(/spool: .*disk is full/);
      if (then === 'room is made') {
        makeRoom();
        await eventually(async () =>
          expect([machine.spooled().length, (await machine.status()).problems]).toEqual([
            2,
            expect.not.stringMatching(/write/),
          ]),
        );
        expect(readFileSync(join(machine.stateDir, 'quiet.json'), 'utf8')).toContain('spotify');
      }
      await machine.relay.stop('SIGKILL');
      if (then === 'room is made') rmSync(machine.scratchDir, { recursive: true });
      ntfy.fault = undefined;
      await machine.startRelay();
      await eventually(() => expect(ntfy.titles).toEqual(['while full', 'still full']));
    },
  );

  test('is delivered by one of two relays that share a home and not a pid namespace', async () => {
    const [first, second, ntfy] = [await Machine.create(), await Machine.create(), await Ntfy.start()];
    ntfy.fault = 503;
    await first.startRelay({ channels: ntfy.channel() });
    await first.send('once');
    second.env.XDG_STATE_HOME = dirname(first.stateDir);
    second.wrapper = ['unshare', '--pid', '--kill-child', '--mount-proc'];
    await second.startRelay({ channels: ntfy.channel() });
    expect(await second.status()).toMatchObject({
      open: '0',
      problems: expect.stringMatching(/in use by another relay/),
    });
  });
});

test('the machine has an id where only /var/lib/dbus has it', async () => {
  const machine = await Machine.create();
  const hide = existsSync('/etc/machine-id') ? 'mount --bind /dev/null /etc/machine-id' : 'true';
  machine.wrapper = inOwnMounts(
    `${hide}; mount -t tmpfs tmpfs /var/lib; mkdir /var/lib/dbus; echo ${'f'.repeat(32)} >/var/lib/dbus/machine-id`,
  );
  await machine.startRelay();
  expect(await machine.bus.call({ ...NOTIFICATIONS, interface: PEER }, 'GetMachineId')).toEqual([
    'f'.repeat(32),
  ]);
});
