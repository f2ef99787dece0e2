import { allowActivation, exerciseDesktop, pointAndClick } from '../support/desktops.js';
import { screenshot, setEnvironment, startX } from '../support/display.js';
import { startLogind } from '../support/logind.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { eventually, waitFor } from '../support/wait.js';

const GLIB_APP = `
from gi.repository import Gio, GLib
app = Gio.Application(application_id='org.example.Mail')
def on_open(action, target):
    print('opened', target.get_string(), flush=True)
    app.release()
def on_activate(app):
    action = Gio.SimpleAction.new('open', GLib.VariantType('s'))
    action.connect('activate', on_open)
    app.add_action(action)
    mail = Gio.Notification.new('New mail')
    mail.set_body('<b> is text & so is this')
    mail.add_button('Read', 'app.open::inbox')
    app.send_notification('mail', mail)
    app.hold()
app.connect('activate', on_activate)
app.run([])
`;

async function gnomeMachine() {
  const machine = await Machine.create();
  await startLogind(machine);
  await startX(machine);
  await setEnvironment(machine, { XDG_SESSION_TYPE: 'x11', XDG_CURRENT_DESKTOP: 'GNOME' });
  await allowActivation(machine, 'ca.desrt.dconf', 'org.gnome.Shell.Notifications');
  await machine.output('gsettings', 'set', 'org.gnome.shell', 'welcome-dialog-last-shown-version', '999');
  writeFile(
    machine.path('home/.local/share/applications/org.example.Mail.desktop'),
    '[Desktop Entry]\nType=Application\nName=Mail\nExec=true\n',
  );
  return machine;
}

async function startShell(machine) {
  // Without animations, as under software rendering, GNOME 48 leaves every other banner invisible.
  const animate = /--force-animations/.exec(await machine.output('gnome-shell', '--help')) ?? [];
  if (animate.length === 0)
    await machine.output('gsettings', 'set', 'org.gnome.desktop.interface', 'enable-animations', 'false');
  const shell = machine.spawn('gnome-shell', ['--x11', '--sm-disable', ...animate]);
  await shell.says(/GNOME Shell started/, 120_000);
  await waitFor(() => machine.owner());
  // Closes the overview, and leaves the shell's own first notices the time to go.
  await machine.output('xdotool', 'key', 'Escape', 'mousemove', '100', '400');
  let last;
  await waitFor(async () => last === (last = await screenshot(machine, 'scratch', '1280x700+0+40')));
}

const click = (machine) =>
  pointAndClick(machine, [640, 70], [640, 135]).then(() =>
    machine.output('xdotool', 'mousemove', '100', '400'),
  );

test('GNOME displays, takes a click, yields to the phone when locked, and works as before afterwards', async () => {
  const machine = await gnomeMachine();
  await startShell(machine);
  await exerciseDesktop(machine, { name: 'gnome', server: 'gnome-shell', area: '500x120+390+40', click });
}, 300_000);

test("a relay that is there before the shell keeps the app's identity, carries GLib apps to the phone, and may be killed", async () => {
  const [machine, ntfy] = [await gnomeMachine(), await Ntfy.start()];
  const relay = await machine.startRelay({ channels: ntfy.channel({ actions: true }) });
  await startShell(machine);
  await eventually(async () =>
    expect(await machine.status()).toMatchObject({ desktop: 'gnome-shell', mode: 'own' }),
  );

  const monitor = machine.spawn('dbus-monitor', ["member='Notify'"]);
  await monitor.says(/NameLost/);
  const waiting = machine.spawn('notify-send', ['-w', 'whose']);
  await monitor.says(new RegExp(`"x-shell-sender-pid"\\s+variant\\s+uint32 ${waiting.pid}\\b`));

  await machine.lock();
  const app = machine.spawn('/usr/bin/python3', ['-c', GLIB_APP]);
  const mail = await ntfy.gets('New mail');
  expect(mail.message).toBe('<b> is text & so is this');
  await ntfy.press(mail.actions[0]);
  await app.says(/opened inbox/);

  await relay.stop('SIGKILL');
  expect(Number(await machine.send('-p', 'after the kill'))).toBeLessThan(100);
}, 300_000);
