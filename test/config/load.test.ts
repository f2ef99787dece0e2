import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { decodeText } from '../../src/config/decode.js';
import { loadSettings } from '../../src/config/load.js';
import { DEFAULT_ROUTES } from '../../src/core/routing/routes.js';
import { RelayError } from '../../src/util/errors.js';
import { madeOf } from '../support/arbitraries.js';
import { tempDir, writeFile } from '../support/machine.js';
import { PAGES } from '../support/manual.js';

let home;
beforeEach(() => (home = tempDir()));

function load(file?, env = {}, flags = {}, name = 'notify-relay.jsonc') {
  const path = join(home, '.config', name);
  if (file !== undefined)
    writeFile(
      path,
      typeof file === 'string' || Buffer.isBuffer(file) ? file : JSON.stringify(file, undefined, 1),
    );
  return loadSettings(
    { config: name.endsWith('jsonc') ? undefined : path, ...flags },
    { HOME: home, XDG_RUNTIME_DIR: join(home, 'run'), ...env },
  );
}

const settings = async (...args) => (await load(...args)).settings;
const mistake = (...args) =>
  load(...args).then(
    () => 'it loaded',
    (error) => error.message.replaceAll(`${home}/.config/`, ''),
  );
const phone = (config) => ({ channels: { phone: { type: 'ntfy', config } } });

describe('files as editors save them', () => {
  const TEXT = '{\n  // café\n  "name": "büro",\n  "routes": [{ "channel": "drop", },],\n}\n';
  test.each([
    ['UTF-8', Buffer.from(TEXT)],
    ['a byte-order mark', Buffer.from(`\uFEFF${TEXT}`)],
    ['CRLF', Buffer.from(TEXT.replaceAll('\n', '\r\n'))],
    ['UTF-16 LE', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
    ['UTF-16 BE', Buffer.from(`\uFEFF${TEXT}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(TEXT, 'utf16le')],
    ['Latin-1', Buffer.from(TEXT, 'latin1')],
    ['Latin-1 in a comment only', Buffer.concat([Buffer.from('// caf\xe9\n', 'latin1'), Buffer.from(TEXT)])],
  ])('%s', async (_, bytes) =>
    expect(await settings(bytes)).toMatchObject({ name: 'büro', routes: [{ channels: ['drop'] }] }),
  );

  test.each([undefined, '', ' \n', '// nothing yet', '\uFEFF', '{}'])(
    '%j gives the defaults',
    async (file) => {
      expect(await settings(file)).toMatchObject({
        routes: DEFAULT_ROUTES,
        catchUp: true,
        server: { unix: join(home, 'run/notify-relay.sock'), tcp: undefined },
      });
    },
  );

  test.each([
    ['a.yaml', 'channels:\n  phone: { type: ntfy, config: { topic: 12345 } }\n'],
    ['a.toml', '[channels.phone]\ntype = "ntfy"\nconfig.topic = "12345"\n'],
    ['a.conf', JSON.stringify(phone({ topic: 12345 }))],
  ])('%s is read by its extension', async (name, text) =>
    expect((await settings(text, {}, {}, name)).phones.get('phone').topic).toBe('12345'),
  );

  test.each(['json', 'yaml'])('notify-relay.%s is found without being named', async (extension) =>
    expect(
      (await settings({ name: 'found' }, {}, { config: undefined }, `notify-relay.${extension}`)).name,
    ).toBe('found'),
  );

  test('in YAML, a topic of digits keeps its zeros', async () => {
    const text = 'channels:\n  phone:\n    type: ntfy\n    config: { topic: 0012345678 }\n';
    expect((await settings(text, {}, {}, 'a.yaml')).phones.get('phone').topic).toBe('0012345678');
  });

  test('any text is decoded from any of the encodings', () =>
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme' }), (tail) => {
        const text = `{${tail}`;
        const encodings = [
          Buffer.from(text),
          Buffer.from(text, 'utf16le'),
          Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
        ];
        expect(encodings.map(decodeText)).toEqual([text, text, text]);
      }),
    ));
});

describe('mistakes', () => {
  test.each([
    ['{\n "name": "a"\n "routes": []\n}', 'notify-relay.jsonc:3:2: comma expected'],
    ['[]', 'notify-relay.jsonc:1: the configuration must be an object, { … }'],
    [
      { server: { lisen: 'x' } },
      'notify-relay.jsonc:3: server.lisen is not a setting; did you mean "listen"?',
    ],
    [
      phone({ topic: 't', privcy: 'app' }),
      'notify-relay.jsonc:7: channels.phone.config.privcy is not a setting; did you mean "privacy"?',
    ],
    [
      phone({ topic: 't', privacy: 'sumary' }),
      'notify-relay.jsonc:7: channels.phone.config.privacy cannot be "sumary"; did you mean "summary"?',
    ],
    [
      phone({ topic: 'my secret' }),
      'notify-relay.jsonc:6: channels.phone.config.topic must be 1 to 64 of A-Z a-z 0-9 _ -',
    ],
    [phone({}), 'notify-relay.jsonc:5: channels.phone.config.topic is missing'],
    [
      { channels: { a: { type: 'nfty' } } },
      'notify-relay.jsonc:4: channels.a.type cannot be "nfty"; did you mean "ntfy"?',
    ],
    [
      { channels: { drop: { type: 'dbus' } } },
      'notify-relay.jsonc:3: channels.drop has the name of a built-in channel; choose another',
    ],
    [
      { routes: [{ condition: 'screen_lock', channel: 'dbus' }] },
      'notify-relay.jsonc:4: routes[0].condition cannot be "screen_lock"; did you mean "screen_locked"?',
    ],
    [
      { routes: [{ condition: ['always', '!user_idel'], channel: 'dbus' }] },
      'notify-relay.jsonc:6: routes[0].condition[1] cannot be "!user_idel"; did you mean "!user_idle"?',
    ],
    [
      { routes: [{ channel: ['dbus', 'foward'] }] },
      'notify-relay.jsonc:4: routes[0].channel cannot be "foward"; did you mean "forward"?',
    ],
    [{ routes: [{ channel: [] }] }, 'notify-relay.jsonc:4: routes[0].channel must not be an empty list'],
    [{ routes: [{}] }, 'notify-relay.jsonc:3: routes[0].channel is missing'],
    [
      { routes: [{ match: { urgency: 'critcal' }, channel: 'dbus' }] },
      'notify-relay.jsonc:5: routes[0].match.urgency cannot be "critcal"; did you mean "critical"?',
    ],
    [
      { remotes: { a: { type: 'inbound', socket: '/s', host: 'h' } } },
      expect.stringMatching(/remotes\.a\.host is not a setting/),
    ],
    [{ catch_up: 'yes' }, 'notify-relay.jsonc:2: catch_up must be true or false'],
    [{ presence: { idle_after: '5 min' } }, expect.stringMatching(/idle_after must be a time such as/)],
    [phone({ topic: 't', token_file: '/nonexistent' }), 'The token file /nonexistent does not exist'],
  ])('%j', async (file, message) => expect(await mistake(file)).toEqual(message));

  test('include a key that is given twice', async () =>
    expect(await mistake('{"server": {\n"token": "a",\n"token": "b"}}')).toBe(
      'notify-relay.jsonc:3: "token" is given twice; merge the two',
    ));

  test('are blamed on the flag or variable that made them', async () => {
    expect(await mistake({}, { NOTIFY_RELAY_SERVER_LISTEN: 'nowhere' })).toMatch(
      /^NOTIFY_RELAY_SERVER_LISTEN: server.listen must be HOST:PORT/,
    );
    expect(await mistake({}, { NOTIFY_RELAY_SERVER_LISTN: 'x' })).toMatch(
      /did you mean "NOTIFY_RELAY_SERVER_LISTEN"/,
    );
    expect(await mistake({}, { NOTIFY_RELAY_ROUTES: 'dbus' })).toBe(
      'NOTIFY_RELAY_ROUTES: must be a JSON array',
    );
    expect(await mistake({}, {}, { ntfyServer: 'http://localhost' })).toMatch(/needs a topic/);
    expect(await mistake(undefined, { NOTIFY_RELAY_CONFIG: '/nonexistent.jsonc' })).toBe(
      '/nonexistent.jsonc: there is no such file',
    );
  });

  test('in YAML give the line, and do not quote the file', async () => {
    expect(await mistake('server:\n  token: hunter2\n bad: [\n', {}, {}, 'a.yaml')).toMatch(
      /^a\.yaml:3: [^\n]+$/,
    );
  });

  test.each(['!s3cret', '*s3cret'])('in YAML do not repeat the token %s', async (token) =>
    expect(await mistake(`server:\n  token: ${token}\n`, {}, {}, 'a.yaml')).toMatch(
      /^a.yaml:2: (?!.*s3cret).*put it in quotes$/,
    ),
  );

  test('any JSON under any known key loads, or is a named mistake', () => {
    const keys = fc.constantFrom(
      'name',
      'server',
      'channels',
      'routes',
      'remotes',
      'presence',
      'gateways',
      'type',
      'config',
      'channel',
      'match',
      'listen',
      'constructor',
      '__proto__',
    );
    const { tree } = fc.letrec((tie) => ({
      tree: fc.dictionary(
        keys,
        fc.oneof(
          { maxDepth: 3 },
          fc.jsonValue({ maxDepth: 0 }),
          fc.constantFrom('ntfy', 'dbus', 'http'),
          tie('tree'),
          fc.array(tie('tree'), { maxLength: 2 }),
        ),
        { maxKeys: 3 },
      ),
    }));
    return fc.assert(
      fc.asyncProperty(tree, (file) =>
        load(file).then(
          () => undefined,
          (error) => void expect(error).toBeInstanceOf(RelayError),
        ),
      ),
    );
  });

  test('no code is run, from the file or from the working directory', async () => {
    const code = `require('fs').writeFileSync(${JSON.stringify(join(home, 'ran'))}, '')`;
    writeFile(join(home, '.config/config.cjs'), code);
    const cwd = process.cwd();
    process.chdir(home);
    const message = await mistake(code, {}, {}, 'a.cjs').finally(() => process.chdir(cwd));
    expect([message, existsSync(join(home, 'ran'))]).toEqual([expect.stringMatching(/never run/), false]);
  });
});

describe('flags and environment', () => {
  test('flags win over the environment, and that over the file', async () => {
    const file = { server: { listen: 'a:1', unix: '/file', token: 'file' } };
    const env = { NOTIFY_RELAY_SERVER_LISTEN: 'b:2', NOTIFY_RELAY_SERVER_TOKEN: 'env' };
    const tokenFile = writeFile(join(home, 'token'), ' flag\n');
    expect((await settings(file, env, { tokenFile })).server).toEqual({
      unix: '/file',
      tcp: { listen: { host: 'b', port: 2 }, guard: { token: 'flag' } },
    });
  });

  test('any key can be set, under a name with underscores, with a topic of digits', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.constantFrom('my', 'phone', '2', 'type', 'token', 'host'), {
          minLength: 2,
          maxLength: 3,
        }),
        madeOf(...'0179'),
        async (words, digits) => {
          const [name, prefix] = [words.join('_'), `NOTIFY_RELAY_CHANNELS_${words.join('_').toUpperCase()}`];
          const env = {
            [`${prefix}_TYPE`]: 'ntfy',
            [`${prefix}_CONFIG_TOPIC`]: `0${digits}`,
            [`${prefix}_CONFIG_REPLY_TOPIC`]: 'r',
            [`${prefix}_CONFIG_IMAGES`]: 'true',
          };
          expect([...(await settings(undefined, env)).phones]).toMatchObject([
            [name, { topic: `0${digits}`, replyTopic: 'r', images: true }],
          ]);
        },
      ),
      { numRuns: 40 },
    ));

  test("routes and remotes are JSON, and a variable finds the file's spelling of a name", async () => {
    const env = {
      NOTIFY_RELAY_ROUTES: '[{"condition":"remote_unlocked","channel":"forward"}]',
      NOTIFY_RELAY_REMOTES: '[{"name":"far","type":"outbound","host":"h","token":"t"}]',
      NOTIFY_RELAY_REMOTES_WORK_LAPTOP_PRIORITY: '3',
      NOTIFY_RELAY_URL: 'for notify-send-proxy',
    };
    expect(
      await settings(
        { remotes: { 'Work-Laptop': { name: 'Work-Laptop', type: 'inbound', socket: '~/s' } } },
        env,
      ),
    ).toMatchObject({
      routes: [{ conditions: ['remote_unlocked'], channels: ['forward'] }],
      remotes: [
        { name: 'Work-Laptop', target: join(home, 's'), priority: 3 },
        { name: 'far', target: { host: 'h', port: 8787 }, token: 't' },
      ],
    });
  });

  test('--ntfy-topic adds a channel, and a route to it ahead of the first always where none names a phone', async () => {
    const routes = [
      { condition: 'remote_unlocked', channel: 'forward' },
      { condition: 'always', channel: 'desk' },
    ];
    const loaded = await settings(
      { channels: { desk: { type: 'dbus' } }, routes },
      { NOTIFY_RELAY_NTFY_TOPIC: 't' },
    );
    expect(loaded.routes.map(({ conditions, channels }) => `${conditions} ${channels}`)).toEqual([
      'remote_unlocked forward',
      'screen_locked phone',
      'always dbus',
    ]);
    expect(loaded.phones.get('phone')).toMatchObject({
      server: 'https://ntfy.sh',
      topic: 't',
      privacy: 'full',
      actions: false,
    });
    expect((await settings({ routes: [{ channel: 'ntfy' }] }, {}, { ntfyTopic: 't' })).routes).toHaveLength(
      1,
    );
  });
});

test.each([
  [phone({ topic: 'my-notifications-2026' }), /guessable/],
  [phone({ topic: 'k3Jx9QmT2vLp8WzR5nYc' }), undefined],
  [phone({ topic: 'a', server: 'http://ntfy.lan', token: 't' }), /in clear/],
  [{ routes: [{ channel: 'phone' }] }, /no ntfy channel/],
  [{ server: { listen: ':8787' } }, /in clear/],
  [
    {
      server: { listen: '127.0.0.1:8787' },
      remotes: { a: { type: 'outbound', host: '[::1]:1', token: 't' } },
    },
    undefined,
  ],
  [{ remotes: { a: { type: 'outbound', host: 'far.lan', token: 't' } } }, /in clear/],
])('%j warns of %s', async (file, warning) =>
  expect((await load(file)).warnings).toEqual(warning ? [expect.stringMatching(warning)] : []),
);

test('"defaults" stands for the default routes, and nothing else is a route', async () => {
  const own = { match: { app: 'spotify' }, channel: 'dbus' };
  expect((await load({ routes: [own, 'defaults'] })).settings.routes.slice(1)).toEqual(DEFAULT_ROUTES);
  expect(await mistake({ routes: ['default'] })).toMatch(/routes\[0\] must be a route, .* or "defaults"/);
});

test.each([
  [{ user: 'me' }, /user needs a password_file/],
  [{ user: 'me', password_file: 'p', token: 't' }, /user cannot be given together with a token/],
  [{ proxy: 'socks5://host' }, /proxy must be an address such as/],
  [{ ca_file: 'notify-relay.jsonc' }, /is not in PEM/],
  [{ daily_limit: 0 }, /daily_limit must be 2 or more/],
])('a phone with %j is refused', async (config, expected) =>
  expect(await mistake(phone({ topic: 't', ...config }))).toMatch(expected),
);

test("a webhook's body is taken as it stands, and its mistakes never repeat its address", async () => {
  const body = { text: '', socket: 'a', none: null, list: [{ token: 'x', token_file: 'y' }] };
  const chat = (config) => ({ channels: { chat: { type: 'webhook', config } } });
  expect((await settings(chat({ url: 'https://a.example/', body }))).phones.get('chat').body).toEqual(body);
  expect(await mistake(chat({ url: 'a.example/SECRET', body }))).toMatch(
    /url must be an address that begins with https:\/\/ or http:\/\/$/,
  );
  expect(await mistake(chat({ body }))).toMatch(/url is missing; give it, or url_file/);
  const command = { type: 'command', config: { command: ['mail', '-s', '{title}'] } };
  expect(await mistake({ channels: { command } })).toMatch(
    /:\d+: channels.command.config.command\[2\] must not begin/,
  );
});

test('every configuration in the README and the docs loads', async () => {
  const examples = PAGES.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/```jsonc\n([^]*?)```/g)].map(([, text]) => [page, text]),
  );
  expect(examples.length).toBeGreaterThan(8);
  for (const [page, text] of examples) {
    for (const [, key, file] of text.matchAll(/"(\w+)_file": "~\/(.*?)"/g))
      writeFile(
        join(home, file),
        { ca: '-----BEGIN CERTIFICATE-----', url: 'https://a.example/' }[key] ?? 'secret',
      );
    expect([page, await mistake(text)]).toEqual([page, 'it loaded']);
  }
});
