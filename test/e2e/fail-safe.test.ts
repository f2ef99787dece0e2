import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { methodCall } from '../../src/bus/message.js';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { onCleanup } from '../support/cleanup.js';
import { Dunst } from '../support/display.js';
import { pair, pairable } from '../support/following.js';
import { installCopy, logInAgain, popsUp, relayPid, SERVICES, withActivatedDunst } from '../support/homes.js';
import { freePort, Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { survivesOddMessages } from '../support/odd-messages.js';
import { rawClient } from '../support/raw-bus.js';
import { Recorder } from '../support/recorder.js';
import { headless, withDunst, withRecorder } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

const doctor = async (machine, env?) => (await machine.run('notify-relayctl', ['doctor'], env)).stdout;

describe('without systemd, the next login has its popups', () => {
  test.each([
    ['the programs are removed', (prefix) => rmSync(`${prefix}/dist`, { recursive: true })],
    ['their Node is removed', (prefix) => rmSync(`${prefix}/20`, { recursive: true })],
    [
      'the relay cannot start',
      (prefix) => writeFile(`${prefix}/dist/notify-relayd.js`, 'this is no JavaScript'),
    ],
  ])('when %s, and doctor has said so', async (_, spoil) => {
    const { machine, dunst } = await withActivatedDunst();
    const { prefix, ctl } = installCopy(machine);
    await ctl('install');
    spoil(prefix);
    expect(await doctor(machine)).toMatch(/^problem installation: At the next login/m);
    await logInAgain(machine);
    expect(await popsUp(machine, dunst)).toBe('by itself');
  });

  test("from the user's own command line, where no service file would start a daemon", async () => {
    const machine = await Machine.create();
    machine.env.XDG_DATA_DIRS = machine.path('none');
    await Dunst.start(machine);
    const { prefix, ctl } = installCopy(machine);
    await ctl('install');
    rmSync(prefix, { recursive: true });
    await logInAgain(machine);
    await machine.send('hello');
    expect(machine.commandLines('dunst')).toEqual(['/usr/bin/dunst -print']);
  });

  test('with the new Node, when that is upgraded behind a link', async () => {
    const { machine, dunst } = await withActivatedDunst();
    const { prefix, addNode, ctl } = installCopy(machine, 'a "b" $c\n%d');
    expect((await ctl('install')).status).toBe(0);
    for (const old of ['20', 'bin/node']) rmSync(join(prefix, old), { recursive: true });
    addNode('22');
    await logInAgain(machine);
    expect(await popsUp(machine, dunst)).toBe('behind the relay');
    expect(readFileSync(`/proc/${await relayPid(machine)}/maps`, 'utf8')).toContain('/22/node');
  });

  test.each(['other', 'file/run', '/proc/none'])('when its runtime directory is %s', async (dir) => {
    const { machine, dunst } = await withActivatedDunst();
    await machine.ctl('install');
    writeFile(machine.path('file'), '');
    mkdirSync(machine.path('other'));
    await logInAgain(machine, { XDG_RUNTIME_DIR: dir.startsWith('/') ? dir : machine.path(dir) });
    expect(await popsUp(machine, dunst)).toBe('behind the relay');
  });

  test('and its phone, after an install from a shell with other variables', async () => {
    const [{ machine, dunst }, ntfy] = [await withActivatedDunst(), await Ntfy.start()];
    const shell = Object.fromEntries(
      ['CONFIG', 'DATA', 'STATE'].map((name) => [`XDG_${name}_HOME`, machine.path(name)]),
    );
    writeFile(
      machine.path('CONFIG/notify-relay.json'),
      JSON.stringify({ channels: ntfy.channel(), routes: [{ channel: ['dbus', 'phone'] }] }),
    );
    const { stderr } = await machine.run('notify-relayctl', ['install'], {
      ...shell,
      NOTIFY_RELAY_NAME: 'shell',
    });
    expect([stderr, (await machine.status()).name === 'shell']).toEqual([
      expect.stringMatching(/NOTIFY_RELAY_NAME is set in this shell alone/),
      false,
    ]);
    await logInAgain(machine);
    expect(await popsUp(machine, dunst)).toBe('behind the relay');
    await waitFor(() => ntfy.titles.length === 1);
    expect(await doctor(machine)).toMatch(/^ok +installation/m);
  });

  test('after the steps that the manual gives for doing it by hand', async () => {
    const { machine, dunst } = await withActivatedDunst();
    const mine = writeFile(
      machine.path(SERVICES, 'mine.service'),
      readFileSync(machine.path('services/dunst.service')),
    );
    await machine.ctl('install');
    const [, steps] = /# Popups back by hand\n[^]*?```sh\n([^]*?)```/.exec(
      readFileSync('docs/troubleshooting.md', 'utf8'),
    );
    await machine.run('sh', ['-c', steps]);
    await waitFor(async () => (await relayPid(machine)) === undefined);
    expect([await popsUp(machine, dunst), readdirSync(dirname(mine))]).toEqual([
      'by itself',
      ['mine.service'],
    ]);
  });
});

describe('a running relay', () => {
  test('gives the name to a daemon that does not come up behind it, with what had waited', async () => {
    const machine = await Machine.create();
    const dunst = await Dunst.start(machine);
    // Too long for the socket through which the daemon would reach the bus.
    await machine.startRelay(undefined, [], { XDG_RUNTIME_DIR: machine.path('r'.repeat(100)) });
    await machine.send('waited');
    await dunst.shows('waited');
    const owner = await machine.owner();
    // A daemon that the relay took for a newcomer would be ended after a second.
    await sleep(2000);
    expect([await machine.owner(), await popsUp(machine, dunst), (await machine.status()).problems]).toEqual([
      owner,
      'by itself',
      expect.stringMatching(/so it has the name back/),
    ]);
  });

  test('whose connection cannot be read gives it up, and the daemon back', async () => {
    const machine = await Machine.create();
    const dunst = await Dunst.start(machine);
    const clients = [];
    const between = createServer((near) => {
      clients.push(near.on('error', () => undefined));
      near.pipe(connect(machine.path('run/bus')).on('error', () => undefined)).pipe(near);
    }).listen(machine.path('between'));
    onCleanup(() => (between.close(), clients.forEach((client) => client.destroy())));
    await machine.startRelay(undefined, [], {
      DBUS_SESSION_BUS_ADDRESS: `unix:path=${machine.path('between')}`,
    });
    clients[0].write('not a message of any bus');
    expect([await machine.relay.exited, await popsUp(machine, dunst)]).toEqual([1, 'by itself']);
  });

  test('answers a call with a path of 17,000 bytes with an error, and the next as ever', async () => {
    const { machine, dunst } = await withDunst();
    const reply = await (
      await rawClient(machine)
    ).call(methodCall({ ...NOTIFICATIONS, path: `/${'a'.repeat(17_000)}` }, 'Notify'));
    expect([reply.errorName, await popsUp(machine, dunst)]).toEqual([
      expect.stringMatching(/Unknown/),
      'behind the relay',
    ]);
  });

  test('shows a notification after each batch of thousands of odd messages', async () => {
    const { machine, recorder } = await withRecorder();
    await survivesOddMessages(machine, (summary) => recorder.shows(summary));
  }, 200_000);

  test('shows one that has a file descriptor in a hint', async () => {
    const { machine, recorder } = await withRecorder();
    const script = `import dbus
dbus.SessionBus().call_blocking('${NOTIFICATIONS.destination}', '${NOTIFICATIONS.path}', '${NOTIFICATIONS.interface}', 'Notify', 'susssasa{sv}i',
  ['', 0, '', 'with one', '', [], {'fd': dbus.types.UnixFd(0), 'other': 1}, -1])`;
    await machine.output('/usr/bin/python3', '-c', script);
    expect(Object.keys((await recorder.shows('with one')).hints)).toEqual(['other']);
  });

  test('waits for a bus that is silent at the start', async () => {
    const machine = await Machine.create();
    machine.busDaemon.signal('SIGSTOP');
    const relay = machine.spawn('notify-relayd');
    await relay.says(/does not answer. Trying again/);
    machine.busDaemon.signal('SIGCONT');
    await machine.ownedBy(relay.pid);
  });

  test('works on a TCP bus that admits only ANONYMOUS', async () => {
    const machine = new Machine();
    const address = (machine.env.DBUS_SESSION_BUS_ADDRESS = `tcp:host=127.0.0.1,port=${await freePort()}`);
    const policy = '<allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/>';
    const config = `<busconfig><listen>${address}</listen><auth>ANONYMOUS</auth><allow_anonymous/><policy context="default">${policy}</policy></busconfig>`;
    await machine
      .spawn('dbus-daemon', [
        `--config-file=${writeFile(machine.path('bus.conf'), config)}`,
        '--print-address',
      ])
      .says(/^tcp:/);
    const recorder = new Recorder(machine);
    await machine.startRelay({ channels: recorder.channels });
    await machine.send('anonymous');
    await recorder.shows('anonymous');
  });
});

describe('its output', () => {
  const TERMINAL = `
import os, pty, sys
pid, master = pty.fork()
if pid == 0: os.execvp(sys.argv[1], sys.argv[1:])
for line in sys.stdin:
    if line == 'close\\n': os.close(master)
    else: os.write(master, line.encode())
    print('done', line, flush=True)`;

  async function printing(wrapper) {
    const machine = await Machine.create();
    const dunst = await Dunst.start(machine);
    machine.wrapper = wrapper;
    const program = machine.spawn('notify-relayd', ['--print', '--log-level=debug']);
    await waitFor(async () => (await machine.status()).desktop === 'dunst');
    const flood = async () => {
      const app = await machine.app();
      for (let n = 0; n < 600; n++) await app.notify('x'.repeat(200), { id: 7 });
      expect(await popsUp(machine, dunst)).toBe('behind the relay');
    };
    return { machine, dunst, program, flood };
  }

  test('holds up no sender after Ctrl-S or Ctrl-Z, and a closed terminal gives the daemon back', async () => {
    const { machine, dunst, program, flood } = await printing(['/usr/bin/python3', '-c', TERMINAL]);
    program.child.stdin.write('\x1a\x13\n');
    await program.says(/done/);
    await flood();
    program.child.stdin.write('close\n');
    await waitFor(() => machine.pids('notify-relayd').length === 0);
    expect(await popsUp(machine, dunst)).toBe('by itself');
  });

  test('holds up neither a sender nor the stop in a pipe that nobody reads', async () => {
    const { machine, flood } = await printing(['sh', '-c', '"$@" 2>&1 | sleep 1000', 'sh']);
    await flood();
    process.kill(await relayPid(machine));
    await waitFor(() => machine.pids('notify-relayd').length === 0);
  });
});

describe('doctor', () => {
  test('names a variable that only the shell has, and judges no phone by it', async () => {
    const [{ machine }, ntfy] = [await withDunst(), await Ntfy.start()];
    const said = await doctor(machine, {
      NOTIFY_RELAY_NTFY_TOPIC: 'alerts',
      NOTIFY_RELAY_NTFY_SERVER: ntfy.url,
    });
    expect([said, ntfy.requests]).toEqual([
      expect.stringMatching(/^problem shell: NOTIFY_RELAY_NTFY_TOPIC is set in this shell/m),
      [],
    ]);
  });

  test('names what has changed in the file and not been reloaded', async () => {
    const [{ machine }, ntfy] = [await withDunst(), await Ntfy.start()];
    machine.configure({ channels: ntfy.channel(), follow: false });
    expect(await doctor(machine)).toMatch(
      /^problem configuration: .* differs from what the running relay has read, in: channels, follow$/m,
    );
    await machine.ctl('reload');
    expect(await doctor(machine)).toMatch(/^ok +configuration: .* in force[^]*^ok +ntfy phone/m);
  });

  test('names a phone that the next login would lack', async () => {
    const [{ machine }, ntfy] = [await withActivatedDunst(), await Ntfy.start()];
    await machine.ctl('install');
    process.kill(await relayPid(machine));
    await waitFor(async () => (await relayPid(machine)) === undefined);
    await machine.startRelay(undefined, ['--ntfy-topic=alerts', `--ntfy-server=${ntfy.url}`]);
    expect(await doctor(machine)).toMatch(
      /^warning installation: At the next login the relay has phones "" in place of "phone"/m,
    );
  });

  test('does not say ok of a daemon or a relay that is frozen', async () => {
    const { machine } = await withDunst();
    process.kill(machine.pids('dunst')[0], 'SIGSTOP');
    expect(await doctor(machine)).toMatch(/^problem daemon: dunst does not answer/m);
    machine.relay.signal('SIGSTOP');
    expect(await doctor(machine)).toMatch(/^problem relay: .* does not answer/m);
  });
});

describe('what was accepted is kept', () => {
  test('by a second relay of the user, which takes the spool over when the first stops', async () => {
    const [first, second, ntfy] = [await Machine.create(), await Machine.create(), await Ntfy.start()];
    second.env.XDG_STATE_HOME = dirname(first.stateDir);
    ntfy.fault = 503;
    for (const [machine, summary] of [
      [first, 'first'],
      [second, 'second'],
    ]) {
      await machine.startRelay({ channels: ntfy.channel() });
      await machine.send('-r', '42', summary);
    }
    expect((await second.status()).problems).toMatch(/in use by another relay/);
    await first.relay.stop();
    await eventually(() => expect(first.spooled()).toHaveLength(2));
    await second.relay.stop();
    rmSync(second.scratchDir, { recursive: true, force: true });
    ntfy.fault = undefined;
    await second.startRelay();
    await eventually(() => expect(ntfy.titles.sort()).toEqual(['first', 'second']));
  });

  test('when the clock is set days ahead, also across a restart', async () => {
    const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
    const ahead = machine.path('ahead');
    const clock = `const real = Date.now; Date.now = () => real() + (require('fs').existsSync('${ahead}') ? 3 * 864e5 : 0);`;
    machine.env.NODE_OPTIONS = `--require=${writeFile(machine.path('clock.cjs'), clock)}`;
    ntfy.fault = 503;
    await machine.startRelay({ channels: ntfy.channel() });
    await machine.send('2 s old');
    writeFile(ahead, '');
    await machine.lock();
    await machine.relay.stop();
    await machine.startRelay();
    await machine.relay.stop();
    const file = join(machine.stateDir, 'spool', machine.spooled()[0]);
    writeFile(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), boot: 'another' }));
    ntfy.fault = undefined;
    await machine.startRelay();
    await ntfy.gets('2 s old');
  });

  test('at a power cut just after pair: each new file is synced, and then the folders above it', async () => {
    const [machine, other] = [await Machine.create(), await headless(await pairable(), 'other')];
    const log = machine.path('synced');
    const spy = `const fs = require('fs'), real = fs.fsyncSync;
      fs.fsyncSync = (fd) => (real(fd), fs.appendFileSync('${log}', fs.readlinkSync('/proc/self/fd/' + fd) + '\\n'));
      require('module').syncBuiltinESMExports();`;
    await machine.startRelay(await pairable(), [], {
      NODE_OPTIONS: `--require=${writeFile(machine.path('spy.cjs'), spy)}`,
    });
    await pair(machine, other);
    const synced = readFileSync(log, 'utf8')
      .replaceAll(machine.stateDir, 'STATE')
      .replaceAll(machine.env.HOME, '~');
    expect(synced).toMatch(
      /^STATE\/identity.json.*\nSTATE\n~\/.local\/state\n~\/.local\n~\n[^]*^STATE\/devices\/.*\nSTATE\/devices\nSTATE\n/m,
    );
  });
});
