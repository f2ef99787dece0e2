import { readFileSync } from 'node:fs';
import { Dunst, startX } from '../support/display.js';
import { startLogind } from '../support/logind.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { withDunst, withDunstAndPhone } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const flagsFor = (ntfy) => ['--ntfy-topic', 'alerts', '--ntfy-server', ntfy.url];
const commandLine = (pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0').slice(0, -1);

test('with dunst running first, the relay owns the name, dunst shows, and the phone stays quiet', async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  const dunst = await Dunst.start(machine);
  const relay = await machine.startRelay(undefined, [...flagsFor(ntfy), '--print']);

  expect(await machine.owner()).toBe(relay.pid);
  await machine.send('hi', 'secret words');
  expect(await dunst.shows('hi')).toMatchObject({ app: 'notify-send', body: 'secret words' });
  await relay.says(/notify-send: hi – secret words → dbus \(route 4\)\n.*delivered to dbus/);
  expect(await machine.status()).toMatchObject({
    service: 'running',
    mode: 'own',
    desktop: 'dunst',
    locked: 'unknown',
    queued: '0',
  });
  expect(ntfy.requests).toEqual([]);
  expect(relay.stderr).not.toMatch(/secret|alerts/);
});

test('a click in dunst makes notify-send print the action', async () => {
  const { machine, dunst } = await withDunst();
  const asking = machine.spawn('notify-send', ['-A', 'yes=Yes', 'q']);
  await dunst.click();
  expect(await asking.exited).toBe(0);
  expect(asking.stdout).toBe('yes\n');
  await eventually(async () => expect(await dunst.displayed()).toBe(0));
});

test.each([
  ['dunst alone', false],
  ['the relay', true],
])('--wait, --print-id and --replace-id work with %s', async (_, relayed) => {
  const machine = await Machine.create();
  const dunst = await Dunst.start(machine);
  if (relayed) await machine.startRelay();

  const id = await machine.send('--print-id', 'first');
  expect(Number(id)).toBeGreaterThan(0);
  expect(await machine.send('--print-id', '--replace-id', id, 'second')).toBe(id);
  expect(await machine.send('--print-id', '--replace-id', '9991', 'made up')).toBe('9991');
  await machine.send('--replace-id', '9991', 'made up again');
  await dunst.shows('made up again');
  await eventually(async () => expect(await dunst.displayed()).toBe(2));

  const waiting = machine.spawn('notify-send', ['--wait', 'third']);
  await eventually(async () => expect(await dunst.displayed()).toBe(3));
  expect(waiting.status).toBeUndefined();
  await dunst.ctl('close-all');
  expect(await waiting.exited).toBe(0);
  await (await machine.app()).close(123_456);
});

test('once logind says locked, a notification reaches ntfy intact and not dunst; with ntfy down it reaches dunst', async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  const logind = await startLogind(machine);
  await logind.addSession('1', { Type: 'tty', Remote: true });
  const graphical = await logind.addSession('2', { Type: 'x11' });
  const dunst = await Dunst.start(machine);
  await machine.startRelay({}, flagsFor(ntfy));
  await graphical.set({ LockedHint: true });
  await eventually(async () =>
    expect(await machine.status()).toMatchObject({ locked: 'true', lock_source: 'logind' }),
  );

  await machine.send('-u', 'critical', '-a', 'make', '🔥 ビルド失败', 'line one\\nline two');
  expect(await ntfy.gets('🔥 ビルド失败')).toMatchObject({
    message: 'line one\nline two',
    priority: 5,
    tags: ['make', 'local'],
  });

  ntfy.fault = 'reset';
  await machine.send('while ntfy is down');
  await dunst.shows('while ntfy is down');
  expect(dunst.summaries).toEqual(['while ntfy is down']);
});

test('a request that hangs also falls through to dunst', async () => {
  const { machine, dunst, ntfy } = await withDunstAndPhone();
  ntfy.fault = 'hang';
  await machine.lock();
  await machine.send('slow');
  expect(await dunst.shows('slow')).toBeDefined();
});

test('with no display and no logind, notifications reach ntfy', async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  await machine.startRelay(undefined, flagsFor(ntfy));
  await machine.send('-u', 'low', 'from a server');
  expect(await ntfy.gets('from a server')).toMatchObject({ priority: 2 });
  expect(await machine.status()).toMatchObject({ desktop: 'none', lock_source: 'none', problems: '' });
});

test('busctl introspects both interfaces, with argument names, and GetStatus answers', async () => {
  const { machine } = await withDunst();
  const busctl = (...args) => machine.output('busctl', '--user', ...args);
  const notifications = ['org.freedesktop.Notifications', '/org/freedesktop/Notifications'];
  const control = ['org.notifyrelay.Relay1', '/org/notifyrelay/Relay1'];

  const listing = await busctl('introspect', ...notifications);
  expect(listing).toMatch(/\.Notify +method +susssasa\{sv\}i +u/);
  expect(listing).toMatch(/org\.dunstproject\.cmd0[^]*\.paused +property +b +false/);
  expect(await busctl('introspect', '--xml-interface', ...notifications)).toContain('name="expire_timeout"');
  expect(await busctl('introspect', ...control)).toMatch(
    /\.GetStatus +method +- +a\{ss\}[^]*\.Locked +property +b +false/,
  );
  expect(await busctl('tree', control[0])).toContain(control[1]);
  expect(await busctl('call', ...control, control[0], 'GetStatus')).toContain('"service" "running"');
});

test('after SIGTERM the relay exits 0, waiting senders are released, and dunst owns the name as it was started', async () => {
  const { machine, dunst } = await withDunst();
  const waiting = machine.spawn('notify-send', ['--wait', 'open']);
  await dunst.shows('open');
  expect(await machine.relay.stop()).toBe(0);

  expect(await waiting.exited).toBe(0);
  expect(commandLine(await machine.owner())).toEqual(['dunst', '-print']);
  expect(machine.pids('dunst')).toHaveLength(1);
  await machine.send('afterwards');
  await dunst.shows('afterwards');
});

test('a burst of 1,000 arrives whole and in order, and each id is closed exactly once', async () => {
  const { machine, dunst } = await withDunst();
  await dunst.ctl('set-paused', 'true');
  const app = await machine.app();
  const summaries = Array.from({ length: 1000 }, (_, index) => `n${index}`);
  const ids = await Promise.all(summaries.map((summary) => app.notify(summary)));
  await eventually(() => expect(dunst.summaries).toEqual(summaries));
  expect(new Set(ids).size).toBe(1000);
  expect(ids.every((id) => id > 2 ** 29 && id < 2 ** 31)).toBe(true);

  await Promise.all([...ids.slice(0, 500).map((id) => app.close(id)), dunst.ctl('close-all')]);
  await eventually(
    async () => expect(await machine.status()).toMatchObject({ open: '0', queued: '0' }),
    60_000,
  );
  await app.call('GetCapabilities');
  expect(app.signals.map(([member, id]) => `${member} ${id}`).sort()).toEqual(
    ids.map((id) => `NotificationClosed ${id}`).sort(),
  );
});

test('a notification that a rule of dunst discards ends for its sender', async () => {
  const machine = await Machine.create();
  await startX(machine);
  writeFile(machine.path('home/.config/dunst/dunstrc'), '[junk]\nsummary = "junk"\nformat = ""\n');
  await machine.ownedBy(machine.spawn('dunst').pid);
  await machine.startRelay();
  await machine.send('--wait', 'junk');
  expect(await machine.status()).toMatchObject({ open: '0', queued: '0' });
});

test("capabilities and server information are dunst's own", async () => {
  const machine = await Machine.create();
  await Dunst.start(machine);
  const app = await machine.app();
  const ask = async () => [await app.call('GetCapabilities'), await app.call('GetServerInformation')];
  const alone = await ask();
  await machine.startRelay();
  expect(await ask()).toEqual(alone);
});

test('dunstctl works, and its history goes by the ids that apps were given', async () => {
  const { machine, dunst } = await withDunst();
  const signals = [];
  machine.bus.subscribe(
    { sender: 'org.freedesktop.Notifications', interface: 'org.freedesktop.DBus.Properties' },
    ({ body }) => signals.push(body[1]),
  );
  await dunst.ctl('set-paused', 'true');
  expect(await dunst.ctl('is-paused')).toBe('true');
  await waitFor(() => signals.some((changed) => changed.paused?.value === true));
  await dunst.ctl('set-paused', 'false');

  const id = await machine.send('-p', 'for the history');
  await eventually(async () => expect(await dunst.displayed()).toBe(1));
  await dunst.ctl('close');
  expect(JSON.parse(await dunst.ctl('history')).data[0][0].id.data).toBe(Number(id));
  await dunst.ctl('history-pop', id);
  await eventually(async () => expect(await dunst.displayed()).toBe(1));
});

test('a frozen dunst blocks no sender, and gets everything once it thaws', async () => {
  const { machine, dunst } = await withDunst();
  const [pid] = machine.pids('dunst');
  process.kill(pid, 'SIGSTOP');
  await machine.send('one');
  await eventually(async () =>
    expect(await machine.status()).toMatchObject({
      desktop_trouble: expect.stringMatching(/does not answer/),
      queued: '1',
    }),
  );
  await machine.send('two');
  await machine.output(
    'gdbus',
    'introspect',
    '-e',
    '-d',
    'org.freedesktop.Notifications',
    '-o',
    '/org/freedesktop/Notifications',
  );
  expect(machine.spooled()).toHaveLength(2);

  process.kill(pid, 'SIGCONT');
  await eventually(() => expect(dunst.summaries).toEqual(['one', 'two']));
  await eventually(() => expect(machine.spooled()).toEqual([]));
});

test('a dunst that crashes is started again, and what it showed can still be answered', async () => {
  const { machine, dunst } = await withDunst();
  const asking = machine.spawn('notify-send', ['-A', 'yes=Yes', 'q']);
  await dunst.shows('q');
  await eventually(async () => expect((await machine.list('GetHistory'))[0].delivered).toEqual(['dbus']));
  process.kill(machine.pids('dunst')[0], 'SIGKILL');
  await eventually(() => expect(dunst.summaries).toEqual(['q', 'q']));
  await dunst.click();
  await asking.exited;
  expect(asking.stdout).toBe('yes\n');
});

test('a daemon that cannot start is tried with growing pauses, and the phone takes over', async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  const relay = await machine.startRelay({
    channels: { dbus: { type: 'dbus', config: { command: ['false'] } }, ...ntfy.channel() },
  });
  await machine.send('anyway');
  await ntfy.gets('anyway');
  await relay.says(/in 100 ms[^]*in 200 ms[^]*in 400 ms/);
  expect((await machine.status()).desktop_trouble).toBe('false exited with status 1');
});

test('with no owner, the relay starts what the bus would have activated, and never itself', async () => {
  const machine = await Machine.create();
  await startX(machine);
  const dunst = new Dunst(machine);
  const service = (exec) => `[D-BUS Service]\nName=org.freedesktop.Notifications\nExec=${exec}\n`;
  writeFile(
    machine.path('home/.local/share/dbus-1/services/a.service'),
    service('/usr/bin/env notify-relayd'),
  );
  writeFile(
    machine.path('share/dbus-1/services/b.service'),
    service(`/bin/sh -c 'exec dunst -print >>"${dunst.log}"'`),
  );
  await machine.startRelay(undefined, [], { XDG_DATA_DIRS: `${machine.path('share')}:/usr/share` });
  await machine.send('activated');
  expect(await dunst.shows('activated')).toBeDefined();
});

test('a second relay exits with a message that names the first', async () => {
  const { machine, dunst } = await withDunst();
  const second = await machine.run('notify-relayd');
  expect(second.status).toBe(1);
  expect(second.stderr).toBe(
    `notify-relayd: notify-relay is already running on this bus: notify-relayd (pid ${machine.relay.pid}). Stop that one first\n`,
  );
  await machine.send('undisturbed');
  await dunst.shows('undisturbed');
});

test('a relay that follows a killed one carries on with the same daemon, and hands it back', async () => {
  const { machine } = await withDunst();
  await machine.relay.stop('SIGKILL');
  await waitFor(() => machine.pids('dunst').length === 0);
  await machine.startRelay();
  await machine.relay.stop();
  expect(commandLine(await machine.owner())).toEqual(['dunst', '-print']);
});

test('what a killed relay had written to a daemon that had not read it is shown after the restart', async () => {
  const { machine, dunst } = await withDunst();
  const [app, [pid]] = [await machine.app(), machine.pids('dunst')];
  process.kill(pid, 'SIGSTOP');
  await app.notify('in flight');
  await machine.relay.stop('SIGKILL');
  process.kill(pid, 'SIGKILL');
  await machine.startRelay();
  await eventually(() => expect(dunst.summaries).toEqual(['in flight']));
});

test('a program that the daemon launches gets the real bus', async () => {
  const { machine } = await withDunst();
  const probe = `#!/bin/sh\nbusctl --user status org.notifyrelay.Relay1 >/dev/null && exec gdbus monitor -e -d org.freedesktop.DBus >"${machine.path('probe.out')}"\n`;
  writeFile(
    machine.path('home/.config/dunst/dunstrc'),
    `[probe]\nsummary = launch\nscript = ${writeFile(machine.path('probe'), probe, 0o755)}\n`,
  );
  process.kill(machine.pids('dunst')[0], 'SIGTERM');
  await machine.relay.says(/starts it again/);
  await machine.send('launch');
  const pid = await waitFor(() => machine.pids('gdbus')[0]);
  // Through the proxy, the bus would see the relay's pid in place of the program's.
  await eventually(async () =>
    expect(await machine.output('busctl', '--user', 'list')).toMatch(
      new RegExp(`^:\\S+ +${pid} +gdbus`, 'm'),
    ),
  );
});

test('losing the session bus ends the relay with a clear message and an intact spool', async () => {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  ntfy.fault = 503;
  const relay = await machine.startRelay({ channels: ntfy.channel() });
  await machine.send('kept');
  await machine.busDaemon.stop('SIGKILL');
  expect(await relay.exited).toBe(1);
  expect(relay.stderr).toContain('The session bus has gone');

  ntfy.fault = undefined;
  machine.bus = undefined;
  await machine.startRelay();
  await ntfy.gets('kept');
});
