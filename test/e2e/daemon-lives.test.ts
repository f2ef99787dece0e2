import { existsSync, readFileSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { signal } from '../../src/system/processes.js';
import { DAEMONS } from '../support/daemons.js';
import { startSway } from '../support/desktops.js';
import { Dunst, setEnvironment, startX } from '../support/display.js';
import { displays, stepsOf } from '../support/following.js';
import { Machine, writeFile } from '../support/machine.js';
import { reports } from '../support/presence.js';
import { Recorder } from '../support/recorder.js';
import { withDunst } from '../support/scenes.js';
import { eventually, sleep, waitFor } from '../support/wait.js';

let sent = 0;

/** With no step between its arrival and the popup. */
async function showsAtOnce(machine) {
  const summary = `popup ${++sent}`;
  await machine.send(summary);
  await machine.deliveredTo(summary);
  expect((await stepsOf(machine, summary)).slice(0, 2)).toEqual([
    expect.stringMatching(/^dbus/),
    'delivered to dbus',
  ]);
}

async function end(machine, name, how = 'SIGTERM') {
  const pids = await waitFor(() => machine.pids(name).length > 0 && machine.pids(name));
  for (const pid of pids) signal(pid, how);
  await waitFor(() => pids.every((pid) => !existsSync(`/proc/${pid}`)));
}

describe.each(DAEMONS)('$name', ({ prepare, program, options, server }) => {
  test('lives a whole life: before the relay and after it, ended, restarted, and at a second login', async () => {
    const machine = await Machine.create();
    const name = basename(program);
    const start = () => machine.spawn(program, options);
    const draws = async () => {
      await eventually(() => expect(machine.commandLines(name)).toEqual([[program, ...options].join(' ')]));
      await reports(machine, { desktop: server, mode: 'own', problems: '' });
      await showsAtOnce(machine);
    };
    const display = await prepare(machine);
    const first = start();
    await machine.ownedBy(first.pid);
    await machine.startRelay();
    await first.exited;
    await draws();

    await end(machine, name);
    await showsAtOnce(machine);
    await draws();
    await end(machine, name);
    await start().exited;
    await draws();

    await display.stop();
    await machine.relay.stop('SIGKILL');
    await waitFor(() => machine.pids(name).length === 0);
    rmSync(machine.scratchDir, { recursive: true });
    await prepare(machine);
    await machine.startRelay();
    await draws();
    await start().exited;
    await draws();
  });
});

test('an open question is drawn again after its daemon has been ended, and another popup is not', async () => {
  const { machine, dunst } = await withDunst();
  await machine.send('ordinary');
  machine.spawn('notify-relayctl', ['ask', 'Deploy?']);
  await dunst.shows('Deploy?');
  await machine.deliveredTo('Deploy?');
  await end(machine, 'dunst');
  await eventually(() => expect(dunst.summaries).toEqual(['ordinary', 'Deploy?', 'Deploy?']));
});

test('mako keeps the options that it is started with, at login and each time after', async () => {
  const machine = await Machine.create();
  await machine.startRelay();
  await startSway(machine, 'headless');
  for (let width = 300; width < 308; width++) {
    await machine.run('mako', ['--width', String(width)]);
    await eventually(() => expect(machine.commandLines('mako')).toEqual([`mako --width ${width}`]));
    await showsAtOnce(machine);
    await end(machine, 'mako');
    await sleep(100);
  }
  await reports(machine, { idle_source: expect.stringMatching(/^Wayland/) });
});

test('a mako that will not start with its new configuration shows the next popup once that is corrected', async () => {
  const machine = await Machine.create();
  await startSway(machine, 'headless');
  await machine.ownedBy(machine.spawn('mako', ['--width', '321']).pid);
  await machine.startRelay();
  const config = writeFile(machine.path('home/.config/mako/config'), 'nonsense=1\n');
  await end(machine, 'mako');
  await machine.send('waits');
  await machine.relay.says(/starting it again in 3200 ms/);
  // It is now offered the name itself, in vain.
  await machine.relay.says(/mako does not start by itself/);
  writeFile(config, '');
  await sleep(400);
  await showsAtOnce(machine);
  expect([await machine.deliveredTo('waits'), machine.commandLines('mako')]).toEqual([
    'dbus',
    ['mako --width 321'],
  ]);
});

test('dunst may be ended again and again, in any way, and keeps its options', async () => {
  const { machine, dunst } = await withDunst();
  for (const how of Array(4).fill(['SIGTERM', 'SIGKILL', 'SIGINT']).flat()) {
    await end(machine, 'dunst', how);
    await showsAtOnce(machine);
    await dunst.shows(`popup ${sent}`);
  }
  expect(machine.relay.stderr).not.toMatch(/again in (?!100 ms)/);
});

test('the popups of a dunst that is ended on purpose are gone, and it stays ended until it is needed', async () => {
  const { machine, dunst } = await withDunst();
  const waiting = machine.spawn('notify-send', ['-w', 'old']);
  await machine.deliveredTo('old');
  await end(machine, 'dunst');
  expect([await waiting.exited, machine.pids('dunst')]).toEqual([0, []]);
  await showsAtOnce(machine);
  await displays(dunst, 1);
  expect(dunst.summaries.filter((summary) => summary === 'old')).toHaveLength(1);
});

describe('a program that has to own the name itself', () => {
  const LXQT = 'lxqt-notificationd';

  /** `install`, with the program running, and a logout. */
  async function loggedOut(start) {
    const machine = await Machine.create();
    const display = await startX(machine);
    await machine.ownedBy(start(machine).pid);
    await machine.ctl('install');
    await reports(machine, { mode: 'beside' });
    for (const pid of [...machine.pids('notify-relayd'), await machine.owner()]) signal(pid, 'SIGTERM');
    await Promise.all([display.stop(), waitFor(() => machine.pids('notify-relayd').length === 0)]);
    return machine;
  }

  const startLxqt = (machine) => machine.spawn(LXQT);
  const startShell = (machine) =>
    machine.spawn(new Recorder(machine).command[0], new Recorder(machine).command.slice(1));

  test.each([
    ["LXQt's daemon", startLxqt, LXQT],
    ['an unknown shell', startShell, 'recorder'],
  ])(
    'finds it free at the next login, and gets what was sent before it came: %s',
    async (_, start, server) => {
      const machine = await loggedOut(start);
      await startX(machine);
      await machine.startRelay();
      expect([await machine.owner(), machine.pids('dunst')]).toEqual([undefined, []]);
      const early = machine.spawn('notify-send', ['-p', 'early']);
      await sleep(1000);
      await machine.ownedBy(start(machine).pid);
      await reports(machine, { mode: 'beside', desktop: server });
      expect([await early.exited, Number(early.stdout) < 100]).toEqual([0, true]);
    },
  );

  test('is not waited for beyond a few seconds, nor at a third login', async () => {
    const machine = await loggedOut(startLxqt);
    await startX(machine);
    const waits = [];
    for (let login = 0; login < 3; login++) {
      await machine.startRelay();
      waits.push((await machine.owner()) === undefined);
      await reports(machine, { mode: 'own', desktop: 'dunst' }, 30_000);
      await machine.relay.stop();
    }
    expect(waits).toEqual([true, true, false]);
  });

  test('is expected on LXQt with no earlier login to go by', async () => {
    const machine = await Machine.create();
    await startX(machine);
    await setEnvironment(machine, { XDG_CURRENT_DESKTOP: 'LXQt' });
    await machine.startRelay();
    await machine.ownedBy(startLxqt(machine).pid);
    await reports(machine, { mode: 'beside', desktop: LXQT });
  });

  test("is started again if it is LXQt's, and the relay had the name for want of a display", async () => {
    const machine = await Machine.create();
    await machine.startRelay();
    await startX(machine);
    startLxqt(machine);
    await reports(machine, { mode: 'beside', desktop: LXQT, idle_source: 'X11' });
    expect(machine.pids(LXQT)).toEqual([await machine.owner()]);
  });

  test('gets it from a daemon that was merely installed, if it queues or asks again', async () => {
    const machine = await Machine.create();
    await startX(machine);
    await machine.startRelay();
    await reports(machine, { desktop: 'dunst' });
    const shell = await machine.connect();
    expect(await shell.requestName(NOTIFICATIONS.destination, 4)).toBe(3);
    await machine.ownedBy(undefined);
    expect(await shell.requestName(NOTIFICATIONS.destination, 4)).toBe(1);
    await waitFor(() => machine.pids('dunst').length === 0);
  });
});

describe('as with dunst alone', () => {
  test('its script closes and replaces by DUNST_ID', async () => {
    const machine = await Machine.create();
    const script = writeFile(
      machine.path('script'),
      `#!/bin/sh\necho $DUNST_ID >${machine.path('id')}\n`,
      0o755,
    );
    const dunst = await Dunst.start(machine, `[ids]\nsummary = first\nscript = ${script}\n`);
    await machine.startRelay();
    const app = await machine.app();
    const id = await app.notify('first');
    const dunstId = await waitFor(() => Number(readFileSync(machine.path('id'), 'utf8')) || undefined);
    await machine.send('-r', String(dunstId), 'second');
    await dunst.shows('second');
    await displays(dunst, 1);
    await machine.output('dunstify', '-C', String(dunstId));
    await displays(dunst, 0);
    await eventually(() => expect(app.signalsOf(id)).toEqual([['NotificationClosed', 3]]));
  });

  test('a popup from history-pop is replaced and closed', async () => {
    const { machine, dunst } = await withDunst();
    const app = await machine.app();
    const id = await app.notify('first');
    const bringBack = async () => {
      await displays(dunst, 1);
      await dunst.ctl('close');
      await reports(machine, { open: '0' });
      await dunst.ctl('history-pop');
      await displays(dunst, 1);
    };
    await bringBack();
    await app.notify('second', { id });
    await machine.deliveredTo('second');
    expect(await dunst.displayed()).toBe(1);
    await bringBack();
    await app.close(id);
    await displays(dunst, 0);
  });

  test.each(['running', 'frozen'])(
    'a picture outlives the file that its sender deletes, with dunst %s',
    async (state) => {
      const { machine, dunst } = await withDunst();
      const app = await machine.app();
      const file = machine.path('red.png');
      await machine.output('convert', '-size', '48x48', 'xc:red', file);
      const hints = { 'image-path': { signature: 's', value: file } };
      const [pid] = machine.pids('dunst');
      if (state === 'frozen') signal(pid, 'SIGSTOP');
      // These fill the window of calls, so that the picture has to wait its turn.
      for (let count = 0; count < 4; count++) await app.notify('filler', { timeout: 1 });
      await app.notify('picture', { hints });
      rmSync(file);
      signal(pid, 'SIGCONT');
      await dunst.shows('picture');
      await eventually(async () =>
        expect(
          await machine.output('sh', '-c', 'import -silent -window root -format %c histogram:info:'),
        ).toMatch(/#FF0000|#FFFF00000000/),
      );
    },
  );
});
