import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { allowActivation, exerciseDesktop, pointAndClick } from '../support/desktops.js';
import { screenshot, setEnvironment, startX } from '../support/display.js';
import { answerOf, ask, takesStep } from '../support/following.js';
import { Machine } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { dialling, headless, seesPeers } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const AREA = '400x150+880+590';
const click = (machine) =>
  pointAndClick(machine, [1207, 701]).then(() => machine.output('xdotool', 'mousemove', '100', '400'));

async function plasmaMachine() {
  const machine = await Machine.create();
  await startX(machine);
  await setEnvironment(machine, {
    XDG_CURRENT_DESKTOP: 'KDE',
    XDG_SESSION_TYPE: 'x11',
    QT_QUICK_BACKEND: 'software',
    KWIN_COMPOSE: 'N',
  });
  // Plasma 6 does without the second.
  const services = ['org.kde.ActivityManager', 'org.kde.kglobalaccel'];
  await allowActivation(
    machine,
    ...services.filter((name) => existsSync(`/usr/share/dbus-1/services/${name}.service`)),
  );
  return machine;
}

async function startShell(machine) {
  machine.spawn('kwin_x11');
  const shell = machine.spawn('plasmashell', ['--no-respawn']);
  await waitFor(async () => (await machine.owner()) === shell.pid, 120_000);
  let last;
  await waitFor(async () => last === (last = await screenshot(machine, 'scratch', AREA)));
}

test('Plasma displays, takes a click, has the phone get a copy when locked, and works as before afterwards', async () => {
  const machine = await plasmaMachine();
  await startShell(machine);
  await exerciseDesktop(machine, { name: 'plasma', server: 'Plasma', mode: 'beside', area: AREA, click });
}, 300_000);

test('a relay that is there before the login leaves Plasma its name and do-not-disturb, and clicks travel both ways', async () => {
  const [machine, ntfy] = [await plasmaMachine(), await Ntfy.start()];
  await machine.startRelay({ channels: ntfy.channel({ actions: true }) }, [], {
    DISPLAY: '',
    XDG_CURRENT_DESKTOP: '',
  });
  expect(await machine.owner()).toBe(machine.relay.pid);
  await startShell(machine);
  await eventually(async () =>
    expect(await machine.status()).toMatchObject({ desktop: 'Plasma', mode: 'beside' }),
  );
  const [cookie] = await machine.bus.call(NOTIFICATIONS, 'Inhibit', 'ssa{sv}', ['test', 'testing', {}]);
  await eventually(async () => expect(await machine.bus.property(NOTIFICATIONS, 'Inhibited')).toBe(true));
  await machine.bus.call(NOTIFICATIONS, 'UnInhibit', 'u', [cookie]);

  const server = await headless({ remotes: { local: dialling(machine) } }, 'server');
  await seesPeers(server, { local: true });
  const remote = server.spawn('notify-send', ['-u', 'critical', '-A', 'yes=Yes', 'From afar', 'a peer']);
  await waitFor(async () => (await click(machine), remote.status !== undefined), 30_000);
  expect(remote.stdout).toBe('yes\n');

  await machine.lock();
  const local = machine.spawn('notify-send', ['-A', 'go=Deploy', 'From here']);
  await ntfy.press((await ntfy.gets('From here')).actions[0]);
  expect([await local.exited, local.stdout, ntfy.titles]).toEqual([0, 'go\n', ['From here']]);

  const asking = ask(machine, 'Deploy?');
  await takesStep(machine, 'Deploy?', /delivered to phone/);
  // The relay has to have seen the id that Plasma gave it.
  const questions = join(machine.stateDir, 'questions');
  await waitFor(() => readFileSync(join(questions, readdirSync(questions)[0]), 'utf8').includes('"memo":":'));
  await machine.relay.stop('SIGKILL').then(() => machine.startRelay());
  await ntfy.press((await ntfy.gets('Deploy?')).actions[1]);
  expect(await answerOf(asking)).toBe('no\n');
}, 300_000);
