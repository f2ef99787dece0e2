import fc from 'fast-check';
import { stringify } from 'yaml';
import { loadSettings } from '../../src/config/load.js';
import { mismatch } from '../../src/core/routing/routes.js';
import { RelayError } from '../../src/util/errors.js';
import { madeOf } from '../support/arbitraries.js';
import { notification } from '../support/fakes.js';
import { Machine, tempDir, writeFile } from '../support/machine.js';

let home;
beforeEach(() => (home = tempDir()));

const load = (name, text) => loadSettings({ config: writeFile(`${home}/${name}`, text) }, { HOME: home });
const settings = async (name, text) => (await load(name, text)).settings;
const mistake = (name, text) =>
  load(name, text).then(
    () => 'it loaded',
    ({ message }) => message.replaceAll(`${home}/`, ''),
  );
const route = (...lines) =>
  `name: a\nroutes:\n  - channel: drop\n${lines.map((line) => `    ${line}\n`).join('')}`;
const matching = (line) => route('match:', `  ${line}`);

test('accents count the same however they are encoded, but in a path', async () => {
  const [composed, apart] = ['büro', 'büro'.normalize('NFD')];
  const remotes = { [apart]: { type: 'inbound', socket: `/${apart}` } };
  const routes = [{ match: { app: apart, summary: composed }, channel: `forward:${apart}` }];
  const found = await settings('a.json', JSON.stringify({ name: apart, remotes, routes }));
  expect(found).toMatchObject({
    name: composed,
    remotes: [{ name: composed, target: `/${apart}` }],
    routes: [{ channels: [`forward:${composed}`] }],
  });
  expect(
    mismatch(found.routes[0].match, notification({ appName: composed, summary: apart })),
  ).toBeUndefined();
  expect((await settings('a.json', '{"name": "कंप्यूटर"}')).name).toBe('कंप्यूटर');
});

test.each([
  ['notify-relay.YAML', 'name: found'],
  ['Notify-Relay.Toml', 'name = "found"'],
])('%s is found and read, and a second file is named', async (name, text) => {
  writeFile(`${home}/.config/${name}`, text);
  expect((await loadSettings({}, { HOME: home })).settings.name).toBe('found');
  writeFile(`${home}/.config/notify-relay.json`, '{}');
  expect((await loadSettings({}, { HOME: home })).warnings).toEqual([
    expect.stringContaining(`${name} is not read`),
  ]);
});

test.each([
  ['a.yaml', 'name: a\n\npresence:\n  idle_afer: 5m\n'],
  ['a.toml', 'name = "a"\n\n[presence]\nidle_afer = [\n  "5m",\n]\n'],
  ['a.json', '{\n"name": "a",\n"presence": {\n"idle_afer": "5m"}}'],
])('an unknown key in %s has its line, whatever the encoding and line ends', async (name, text) => {
  for (const saved of [
    text,
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r')}`, 'utf16le'),
  ])
    expect(await mistake(name, saved)).toMatch(new RegExp(`^${name}:4: presence.idle_afer .*"idle_after"`));
});

test.each([
  [route('condition: ! screen_locked'), 4],
  [route('condition: !screen_locked'), 4],
  [route('condition: [!screen_locked, user_idle]', 'match: { app: a }'), 4],
  [route('condition:', '  - ! screen_locked'), 5],
  [matching('summary: *news*'), 5],
  [matching('summary: * news'), 5],
  [matching('summary: &more news'), 5],
  [matching('app: @home'), 5],
  [matching('summary: Re: news'), 5],
])('YAML that would mean something else is refused at its line: %j', async (text, line) =>
  expect(await mistake('a.yaml', text)).toMatch(new RegExp(`^a.yaml:${line}: .*put it in quotes$`)),
);

test.each([
  ['a.yaml', 'name:\u00a0a\nfollow: true', 'a space of another kind'],
  ['a.json', '{“name”: "a"}', 'curly quotes'],
  ['a.toml', '```toml', 'the fence of a code block'],
])('what was pasted into %s is named', async (name, text, what) =>
  expect(await mistake(name, text)).toContain(what),
);

test('YAML in quotes is read as it stands, and so are anchors', async () => {
  const { routes } = await settings(
    'a.yaml',
    `${matching('summary: &s "token: 123, x"')}  - { match: { body: *s }, channel: hold }\n`,
  );
  expect(routes.map(({ match }) => match)).toEqual([
    { summary: ['token: 123, x'] },
    { body: ['token: 123, x'] },
  ]);
});

test.each([
  ['a.yaml', 'server: { token: 1e5 }'],
  ['a.json', '{"server": {"token": 1e5}}'],
])('a token that looks like a number stays as it was typed in %s', async (name, text) =>
  expect((await settings(name, text)).server.tcp.guard.token).toBe('1e5'),
);

test('any YAML gives what was written, or an error with a line', async () => {
  const typed = madeOf(...'!*&#:-[]{},"\'|>%@? a1'.split(''), '\n', '\t');
  await fc.assert(
    fc.asyncProperty(typed, async (summary) => {
      const clean = await settings(
        'a.yaml',
        stringify({ routes: [{ match: { summary }, channel: 'drop' }] }),
      );
      expect(clean.routes[0].match).toEqual({ summary: [summary] });
      const error = await load('a.yaml', matching(`summary: ${summary}`)).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (error)
        expect([error instanceof RelayError, error.message]).toEqual([
          true,
          expect.stringMatching(/a\.yaml:\d+: /),
        ]);
    }),
    { numRuns: 300 },
  );
});

test('$import is an unknown key, and package.json a file like any other', async () => {
  writeFile(`${home}/other.json`, '{}');
  expect(await mistake('a.json', '{"$import": "other.json"}')).toMatch(/^a.json:1: \$import is not/);
  for (const name of ['package.json', 'package.yaml'])
    expect((await settings(name, '{"name": "read"}')).name).toBe('read');
});

test.each([
  [[{ channel: 'dbus' }, { match: { app: 'a' }, channel: 'drop' }], 0],
  [[{ match: { app: 'a' }, channel: 'hold' }, 'defaults', { channel: 'drop' }], 1],
  [[{ channel: 'forward' }, { condition: 'screen_locked', channel: 'hold' }], 0],
  [[{ channel: 'forward' }, { channel: 'dbus' }], undefined],
  [[{ channel: 'forward' }, 'defaults'], undefined],
])('of the routes %j, number %s is said to take everything', async (routes, index) =>
  expect((await load('a.json', JSON.stringify({ routes }))).warnings).toEqual(
    index === undefined ? [] : [expect.stringContaining(`routes[${index}] takes everything`)],
  ),
);

test.each(['rmdir "$PWD"', 'chmod 0 .'])('it loads after `%s` in the working directory', async (spoil) => {
  const machine = new Machine().putOnPath();
  const file = machine.configure({});
  // Root could still enter it.
  const asUser = process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : '';
  for (const words of ['check-config', 'check-config "$0"'])
    expect(
      await machine.output(
        'sh',
        '-c',
        `cd "$(mktemp -dp .)"; ${spoil}; ${asUser} notify-relayctl ${words}`,
        file,
      ),
    ).toContain(`${file} is valid`);
});
