import { writeFile } from '../support/machine.js';
import { serve } from '../support/ntfy.js';
import { withDunstAndPhone } from '../support/scenes.js';

const PAGE = `<script>
  new Notification('Ann', { body: 'Lunch? Menu: http://localhost/menu_(today) <3', requireInteraction: true });
</script>`;
/** Both browsers send everything but loopback to a proxy that is not there. */
const NO_PROXY_PORT = 9;

const BROWSERS = {
  chromium(machine, origin) {
    const exceptions = { notifications: { [`${origin},*`]: { setting: 1 } } };
    writeFile(
      machine.path('profile/Default/Preferences'),
      JSON.stringify({ profile: { content_settings: { exceptions } } }),
    );
    const options = [
      '--no-sandbox',
      '--no-first-run',
      '--disable-gpu',
      '--disable-background-networking',
      '--password-store=basic',
    ];
    const offline = [
      `--proxy-server=127.0.0.1:${NO_PROXY_PORT}`,
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ];
    machine.spawn('chromium', [...options, ...offline, `--user-data-dir=${machine.path('profile')}`, origin]);
  },
  firefox(machine, origin) {
    const preferences = {
      'permissions.default.desktop-notification': 1,
      'dom.webnotifications.requireinteraction.enabled': true,
      'network.proxy.type': 1,
      'network.proxy.socks': '127.0.0.1',
      'network.proxy.socks_port': NO_PROXY_PORT,
      'network.proxy.failover_direct': false,
      'network.proxy.allow_bypass': false,
      'network.dns.disabled': true,
    };
    const lines = Object.entries(preferences).map(
      (pair) => `user_pref(${pair.map((part) => JSON.stringify(part))});\n`,
    );
    writeFile(machine.path('profile/user.js'), lines.join(''));
    machine.spawn('firefox-esr', ['--no-remote', '--profile', machine.path('profile'), origin]);
  },
};

test.each(Object.keys(BROWSERS))(
  "a page's notification from %s reads well on the phone",
  async (name) => {
    const { machine, ntfy } = await withDunstAndPhone({}, { actions: true });
    const port = await serve((_, response) =>
      response.writeHead(200, { 'Content-Type': 'text/html' }).end(PAGE),
    );
    await machine.lock();
    BROWSERS[name](machine, `http://127.0.0.1:${port}`);
    const { message, click, priority, actions, tags } = await ntfy.gets('Ann', 120_000);
    const site = name === 'chromium' ? `\n\nFrom 127.0.0.1:${port}` : '';
    expect({ message, click, priority, actions, app: tags[0].toLowerCase() }).toEqual({
      message: `Lunch? Menu: http://localhost/menu_(today) <3${site}`,
      click: 'http://localhost/menu_(today)',
      priority: 3,
      actions: undefined,
      app: expect.stringContaining(name),
    });
  },
  180_000,
);
