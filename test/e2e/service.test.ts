import { NOTIFICATIONS } from '../../src/bus/names.js';
import { hint } from '../support/app.js';
import { startX } from '../support/display.js';
import { DIST, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { headless, withDunst, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const LIMITS_EXCEEDED = 'org.freedesktop.DBus.Error.LimitsExceeded';
const gdbus = (machine, method, ...args) =>
  machine.run('gdbus', [
    'call',
    '-e',
    '-d',
    NOTIFICATIONS.destination,
    '-o',
    NOTIFICATIONS.path,
    '-m',
    `${NOTIFICATIONS.interface}.${method}`,
    '--',
    ...args,
  ]);

describe('what clients send', () => {
  const HINTS = {
    y: 'byte 0xff',
    n: 'int16 -32768',
    q: 'uint16 65535',
    i: '-2147483648',
    u: 'uint32 4294967295',
    x: 'int64 -9223372036854775808',
    t: 'uint64 18446744073709551615',
    nan: 'nan',
    inf: '-inf',
    o: "objectpath '/a/b'",
    g: "signature 'a{sv}'",
    v: '<<true>>',
    ay: '[byte 0x00, 0x01]',
    empty: '@a(ii) []',
    keys: "{uint32 4000000000: {int64 9007199254740993: {1.5: 'deep'}}}",
    mixed: "[<1>, <('a', [<@as []>])>]",
  };

  test('hints of every D-Bus type reach the daemon with their types, and a descriptor is left out', async () => {
    const { machine, recorder } = await withRecorder();
    const entries = [...Object.entries(HINTS), ['__proto__', "{'__proto__': 'x'}"]];
    const text = [...entries, ['fd', 'handle 0'], ['nested-fd', '[<handle 0>]']]
      .map(([name, value]) => `'${name}': <${value}>`)
      .join(', ');
    expect(
      (await gdbus(machine, 'Notify', 'app', '0', '', 'typed', '', '[]', `{${text}}`, '-1')).stderr,
    ).toBe('');
    expect(Object.entries((await recorder.shows('typed')).hints).sort()).toEqual(entries.sort());
  });

  test('urgency counts in every integer type, and legacy hint names still give a picture', async () => {
    const ntfy = await Ntfy.start('modern', { uploads: true });
    const app = await (await headless({ channels: ntfy.channel({ images: true }) })).app();
    for (const type of 'ynqiuxt')
      await app.notify(type, { hints: { urgency: hint(type, 'xt'.includes(type) ? 2n : 2) } });
    for (const name of ['image_data', 'icon_data'])
      await app.notify(name, {
        hints: { [name]: hint('(iiibiiay)', [1, 2, 4, false, 8, 3, Buffer.alloc(7)]) },
      });
    await app.notify('nonsense', {
      hints: {
        urgency: hint('as', ['high']),
        'image-data': hint('(iiibiiay)', [900, -1, 0, true, 16, 9, Buffer.alloc(1)]),
      },
    });
    await ntfy.gets('nonsense');
    expect(ntfy.messages.map(({ priority, attachment }) => [priority, attachment?.type])).toEqual([
      ...Array(7).fill([5, undefined]),
      ...Array(2).fill([3, 'image/png']),
      [3, undefined],
    ]);
  });

  test('an unpaired action is dropped, and large pixel data reaches the desktop whole', async () => {
    const { machine, recorder } = await withRecorder();
    const hints = {
      'image-data': hint('(iiibiiay)', [4096, 2048, 16384, true, 8, 4, Buffer.alloc(32 << 20)]),
    };
    await (await machine.app()).notify('large', { actions: ['a', 'A', 'lonely'], hints });
    expect(await recorder.shows('large')).toMatchObject({
      actions: ['a', 'A'],
      hints: { 'image-data': { width: 4096, bytes: 32 << 20 } },
    });
  });

  test('a message past a limit, or of the wrong shape, gets a named error and disturbs nothing', async () => {
    const { machine, recorder } = await withRecorder();
    const app = await machine.app();
    const refused = (promise, errorName, message) =>
      expect(promise).rejects.toMatchObject({ errorName, message: expect.stringMatching(message) });
    const hints = (count) =>
      Object.fromEntries(Array.from({ length: count }, (_, index) => [`h${index}`, hint('b', true)]));
    await refused(
      app.notify('x', { body: 'é'.repeat(1 << 19) }),
      LIMITS_EXCEEDED,
      /summary and body; the limit is 1048576/,
    );
    await refused(app.notify('x', { hints: hints(257) }), LIMITS_EXCEEDED, /hints; the limit is 256/);
    await refused(
      app.notify('x', { actions: Array(130).fill('a') }),
      LIMITS_EXCEEDED,
      /actions; the limit is 64/,
    );
    await refused(
      app.notify('x', { hints: { many: hint('ai', Array(200_000).fill(0)) } }),
      LIMITS_EXCEEDED,
      /too many values/,
    );
    await refused(
      app.call('Notify', 's', ['x']),
      'org.freedesktop.DBus.Error.InvalidArgs',
      /takes arguments of type "susssasa\{sv\}i"/,
    );
    await refused(app.call('Nonsense'), 'org.freedesktop.DBus.Error.UnknownMethod', /Nonsense/);
    await refused(app.close(77), 'org.notifyrelay.Error.NotFound', /77/);

    await app.notify('x', {
      body: 'y'.repeat((1 << 20) - 1),
      hints: hints(256),
      actions: Array(128).fill('a'),
    });
    await eventually(() => expect(recorder.summaries).toEqual(['x']));
  });
});

describe('signals', () => {
  test("the token comes before the action and the close after it, once, under the relay's id", async () => {
    const { machine, recorder } = await withRecorder();
    const app = await machine.app();
    const id = await app.notify('q', { actions: ['a', 'A'] });
    const shown = await recorder.shows('q');
    for (const [member, detail] of [
      ['ActivationToken', 'tok'],
      ['ActionInvoked', 'a'],
      ['NotificationClosed', 2],
      ['NotificationClosed', 2],
      ['ActionInvoked', 'a'],
    ]) {
      await recorder.emit(member, shown.id, detail);
    }
    expect(app.signals).toEqual([
      ['ActivationToken', id, 'tok'],
      ['ActionInvoked', id, 'a'],
      ['NotificationClosed', id, 2],
    ]);
  });

  test('replacements that outrun the daemon are merged, and the last one arrives', async () => {
    const { machine, recorder } = await withRecorder();
    const app = await machine.app();
    const [daemon] = machine.pids('python3');
    process.kill(daemon, 'SIGSTOP');
    for (let step = 0; step < 50; step++) await app.notify(`step ${step}`, { id: 9991 });
    await app.close(await app.notify('withdrawn in flight'));
    process.kill(daemon, 'SIGCONT');
    await eventually(() =>
      expect(recorder.lines).toMatchObject([
        { id: 1, summary: 'step 0' },
        { id: 2 },
        { id: 1, summary: 'step 49' },
        { closed: 2 },
      ]),
    );
  });

  test('a notification that expires in dunst is closed with reason 1', async () => {
    const app = await (await withDunst()).machine.app();
    const id = await app.notify('brief', { timeout: 50 });
    await eventually(() => expect(app.signalsOf(id)).toEqual([['NotificationClosed', 1]]));
  });

  test('fresh ids differ between runs', async () => {
    const machine = await headless({ routes: [{ channel: 'drop' }] });
    const first = Number(await machine.send('-p', 'a'));
    await machine.relay.stop();
    await machine.startRelay();
    expect(Math.abs(Number(await machine.send('-p', 'b')) - first)).toBeGreaterThan(1);
  });
});

describe('control', () => {
  test('properties announce their changes', async () => {
    const machine = await headless();
    const changes = {};
    machine.bus.subscribe(
      { interface: 'org.freedesktop.DBus.Properties', path: '/org/notifyrelay/Relay1' },
      ({ body }) => Object.assign(changes, body[1]),
    );
    await machine.ctl('lock-state', 'locked');
    await machine.send('nowhere to go');
    await headless({ remotes: { other: { type: 'outbound', host: machine.socket } } }, 'peer');
    await eventually(() =>
      expect(changes).toEqual({
        Locked: hint('b', true),
        Queued: hint('u', 1),
        PeersConnected: hint('u', 1),
      }),
    );
    expect(JSON.parse(await machine.ctl('status', '--json'))).toMatchObject({
      locked: 'true',
      lock_source: 'override',
      queued: '1',
      peers_connected: '1',
    });
    expect(await machine.ctl('status')).toMatch(/^locked +true$/m);
    await expect(machine.lock('loked')).rejects.toThrow(/did you mean "locked"/);
  });

  test("the control interface cannot be reached through the notification name's connection", async () => {
    const machine = await headless();
    const sideways = {
      destination: NOTIFICATIONS.destination,
      path: '/org/notifyrelay/Relay1',
      interface: 'org.notifyrelay.Relay1',
    };
    await expect(machine.bus.call(sideways, 'GetStatus')).rejects.toMatchObject({
      errorName: 'org.freedesktop.DBus.Error.UnknownObject',
    });
  });

  test('SIGHUP and reload take a new configuration; a bad one leaves the running one in force', async () => {
    const [ntfy, machine] = [await Ntfy.start(), await headless({})];
    await machine.send('held');
    const file = machine.configure({ channels: ntfy.channel() });
    machine.relay.signal('SIGHUP');
    await ntfy.gets('held');

    writeFile(file, '{\n  "chanels": {}\n}');
    expect(await machine.run('notify-relayctl', ['reload'])).toMatchObject({
      status: 1,
      stderr: `notify-relayctl: ${file}:2: chanels is not a setting; did you mean "channels"?\n`,
    });
    machine.relay.signal('SIGHUP');
    await machine.send('still routed');
    await ntfy.gets('still routed');
    expect((await machine.status()).problems).toMatch(/^configuration: /);
  });
});

describe('the command lines', () => {
  test.each(['notify-relayd', 'notify-relayctl', 'notify-send-proxy'])(
    '%s has --help and --version',
    async (program) => {
      const machine = new Machine();
      expect(await machine.output(program, '--version')).toMatch(
        new RegExp(`^${program} \\d+\\.\\d+\\.\\d+$`),
      );
      expect(await machine.output(program, '--help')).toMatch(new RegExp(`${program}[^]*--help`));
    },
  );

  test.each([
    ['notify-relayd', ['--ntfy-topik', 'x'], 2, /did you mean "--ntfy-topic"/],
    ['notify-relayd', ['--listen'], 2, /listen/],
    ['notify-relayd', ['--log-level', 'loud'], 2, /log level/],
    ['notify-relayd', ['--config', 'absent.jsonc'], 1, /absent\.jsonc: there is no such file/],
    ['notify-relayd', ['--ntfy-topic', 'a/b'], 1, /--ntfy-topic: .*must be 1 to 64/],
    ['notify-relayctl', [], 2, /Give a command/],
    ['notify-relayctl', ['stauts'], 2, /did you mean "status"/],
    ['notify-relayctl', ['lock-state', 'shut'], 2, /locked.*unlocked.*auto/],
    ['notify-relayctl', ['explain'], 2, /No summary/],
    ['notify-relayctl', ['status'], 1, /no session bus/],
    ['notify-relayctl', ['check-config', 'absent'], 1, /no such file/],
    ['notify-send-proxy', ['-u', 'urgent', 'x'], 1, /Unknown urgency/],
  ])('%s %j exits %d with a message and no stack trace', async (program, args, status, message) => {
    const result = await new Machine().run(program, args);
    expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
    expect(result.stderr).not.toMatch(/\n\s+at /);
  });

  test('an all-digit topic stays text, and check-config needs no daemon', async () => {
    const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
    expect((await machine.run('notify-relayctl', ['status'])).stderr).toMatch(/relay is not running/);
    expect(await machine.ctl('check-config', machine.configure({ channels: ntfy.channel() }))).toMatch(
      /is valid: 7 routes, 1 phone/,
    );
    await machine.startRelay(undefined, ['--ntfy-topic', '007']);
    await machine.send('bond');
    expect((await waitFor(() => ntfy.events[0])).topic).toBe('007');
  });

  test('in the journal, lines carry a priority and no time', async () => {
    const machine = new Machine();
    const script = 'touch log; JOURNAL_STREAM=$(stat -c %d:%i log) exec node "$0" 2>log';
    machine.spawn('sh', ['-c', script, `${process.cwd()}/dist/notify-relayd.js`]);
    await eventually(async () =>
      expect(await machine.output('cat', 'log')).toMatch(/^<6>notify-relay \S+ is running$/m),
    );
  });

  test('the bash completion completes commands and their words', async () => {
    const machine = new Machine();
    writeFile(machine.path('completion'), await machine.ctl('completion', 'bash'));
    const complete = (words) =>
      machine.output(
        'bash',
        '-c',
        `. ./completion; COMP_WORDS=(x ${words}); COMP_CWORD=${words.split(' ').length}; _notify_relayctl; echo "\${COMPREPLY[*]}"`,
      );
    expect([await complete('un'), await complete('lock-state un')]).toEqual([
      'unmute unpair uninstall',
      'unlocked',
    ]);
  });
});

test('reloading works after the directory that the relay was started in has been deleted', async () => {
  const machine = await Machine.create();
  machine.configure({});
  const script = 'mkdir gone && cd gone && exec node "$0"';
  await machine.spawn('sh', ['-c', script, `${DIST}/notify-relayd.js`]).says(/is running/);
  await machine.output('rmdir', 'gone');
  machine.configure({ name: 'renamed' });
  await machine.control('Reload');
  expect((await machine.status()).name).toBe('renamed');
});

test('with --fail-safe, a bad configuration is told to a desktop that comes later', async () => {
  const machine = await Machine.create();
  await machine.startRelay({ nmae: 'typo' }, ['--fail-safe'], { NOTIFY_RELAY_LOG_LEVEL: 'loud' });
  await startX(machine);
  machine.spawn('dunst');
  await eventually(async () =>
    expect(await machine.list('GetHistory')).toMatchObject([{ app: 'notify-relay', delivered: ['dbus'] }]),
  );
});
