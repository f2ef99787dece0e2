import { endpoint } from '../../src/bus/names.js';
import { hint } from '../support/app.js';
import { libraryProgram } from '../support/desktops.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { reports } from '../support/presence.js';
import { Recorder } from '../support/recorder.js';
import { withDunstAndPhone } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const APP = 'org.example.desktop';
const PORTAL = endpoint(
  'org.freedesktop.portal.Desktop',
  '/org/freedesktop/portal/desktop',
  'org.freedesktop.portal.Notification',
);
const backEnd = (name) => ({
  ...PORTAL,
  destination: `org.freedesktop.impl.portal.desktop.${name}`,
  interface: 'org.freedesktop.impl.portal.Notification',
});

const message = (title) => ({
  title: hint('s', title),
  body: hint('s', '<b> is text'),
  buttons: hint('aa{sv}', [
    { label: hint('s', 'Read'), action: hint('s', 'app.open'), target: hint('s', 'inbox') },
    { label: hint('s', 'Later'), action: hint('s', 'snooze') },
  ]),
});

/** Owns a name, and notes and acknowledges each call. */
async function listen(machine, name) {
  const [bus, calls] = [await machine.connect(), []];
  bus.onCall = (call) => (
    calls.push([call.member, ...call.body]),
    bus.reply(call, { signature: '', body: [] })
  );
  await bus.requestName(name);
  return { bus, calls };
}

function installApp(machine) {
  const file = `home/.local/share/flatpak/exports/share/applications/${APP}.desktop`;
  writeFile(
    machine.path(file),
    '[Desktop Entry]\nName[de]=Plausch\nName=Chatter\n[Desktop Action quit]\nName=Quit\n',
  );
}

test("through GTK's back end, an app is forwarded under its own name, and its clicks return", async () => {
  const { machine, ntfy } = await withDunstAndPhone({}, { actions: true });
  installApp(machine);
  const app = await listen(machine, APP);
  machine.spawn(libraryProgram('xdg-desktop-portal-gtk'));
  await waitFor(() => machine.bus.ownerOf(backEnd('gtk').destination));
  await machine.lock();
  await machine.bus.call(backEnd('gtk'), 'AddNotification', 'ssa{sv}', [APP, 'a', message('Ann')]);
  const { tags, actions } = await ntfy.gets('Ann');
  expect([tags[0], actions.map(({ label }) => label)]).toEqual(['Chatter', ['Read', 'Later']]);
  await ntfy.press(actions[0]);
  await eventually(() =>
    expect(app.calls).toMatchObject([['ActivateAction', 'open', [{ value: 'inbox' }], {}]]),
  );

  // The portal itself, for the action that returns by its signal.
  machine.spawn(libraryProgram('xdg-desktop-portal'), [], { XDG_CURRENT_DESKTOP: 'GNOME' });
  await waitFor(() => machine.bus.ownerOf(PORTAL.destination));
  const invoked = [];
  app.bus.subscribe({ interface: PORTAL.interface, member: 'ActionInvoked' }, ({ body }) =>
    invoked.push(body),
  );
  await app.bus.call(PORTAL, 'AddNotification', 'sa{sv}', ['b', message('Bo')]);
  await ntfy.press((await ntfy.gets('Bo')).actions[1]);
  await eventually(() => expect(invoked).toMatchObject([['b', 'snooze', expect.anything()]]));
});

describe.each([
  ['Plasma 6.7, whose shell is the back end', backEnd('plasmanotify')],
  ['GNOME 47, whose back end passes every action on to the shell', endpoint('org.gtk.Notifications')],
])('on %s', (_, service) => {
  async function scene() {
    const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
    const [program, ...args] = new Recorder(machine).command;
    await machine.ownedBy(machine.spawn(program, args).pid);
    await machine.startRelay({ channels: ntfy.channel({ actions: true }) });
    const [shell, app] = [await listen(machine, service.destination), await listen(machine, APP)];
    await reports(machine, { mode: 'beside' });
    await machine.lock();
    const add = (name, title, to = service) =>
      machine.bus.call(to, 'AddNotification', 'ssa{sv}', [APP, name, message(title)]);
    return { machine, ntfy, shell, app, add };
  }

  test('a sandboxed app is forwarded under its name, with only the buttons whose click can return', async () => {
    const { machine, ntfy, shell, app, add } = await scene();
    installApp(machine);
    await add('a', 'Ann');
    const { tags, actions, message: text } = await ntfy.gets('Ann');
    expect([tags[0], text, actions.map(({ label }) => label)]).toEqual([
      'Chatter',
      expect.stringMatching(/^<b> is text/),
      ['Read'],
    ]);
    await ntfy.press(actions[0]);
    await eventually(() =>
      expect(app.calls).toMatchObject([['ActivateAction', 'open', [{ value: 'inbox' }], {}]]),
    );
    await eventually(() => expect(shell.calls.at(-1)).toEqual(['RemoveNotification', APP, 'a']));
  });

  test("it is updated and removed by its name, and another back end's calls are no second copy", async () => {
    const { machine, ntfy, add } = await scene();
    await listen(machine, backEnd('gnome').destination);
    await add('a', 'on its way to the shell', backEnd('gnome'));
    await add('a', 'first');
    const { sequence_id, tags } = await ntfy.gets('first');
    await add('a', 'second');
    expect([tags[0], (await ntfy.gets('second')).sequence_id]).toEqual(['example', sequence_id]);
    await machine.bus.call(service, 'RemoveNotification', 'ss', [APP, 'a']);
    await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
    expect(ntfy.titles).toEqual(['first', 'second']);
  });
});
