import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { AS_USER } from '../support/desktops.js';
import { Dunst } from '../support/display.js';
import { Machine, writeFile } from '../support/machine.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { headless } from '../support/scenes.js';
import { waitFor } from '../support/wait.js';

const BEST = SERVERS.includes('real') ? 'real' : 'modern';
const topicIn = (output) => /the topic (\S+) on/.exec(output)[1];

test.each([
  ['dark', ['-bg', 'black', '-fg', 'gray']],
  ['light', ['-bg', 'white', '-fg', 'black']],
])('in an empty home and a %s terminal, one command is all that it takes', async (_, colours) => {
  const [ntfy, machine] = [await Ntfy.start(BEST), await Machine.create()];
  await Dunst.start(machine);
  await machine.startRelay();
  const command = `node ${join(machine.dist, 'notify-relayctl.js')} phone --server ${ntfy.url}; echo $? >status`;
  const terminal = machine.spawn('xterm', [
    '-u8',
    '-fa',
    'DejaVu Sans Mono',
    '-fs',
    '10',
    '-geometry',
    '100x40',
    ...colours,
    '-e',
    'sh',
    '-c',
    command,
  ]);
  const link = await waitFor(() =>
    machine.output('sh', '-c', 'import -silent -window root shot.png && zbarimg -q --raw --nodbus shot.png'),
  );
  const [, host, topic] = /^ntfy:\/\/(.*)\/(\w{24})\?secure=false$/.exec(link);
  const arrives = (title) =>
    waitFor(() => ntfy.events.find((event) => event.topic === topic && event.title === title));
  const { actions } = await arrives('notify-relay');
  expect([`http://${host}`, terminal.status]).toEqual([ntfy.url, undefined]);
  await ntfy.press(actions[0]);
  await terminal.exited;
  const mode = statSync(machine.path('home/.config/notify-relay.jsonc')).mode & 0o777;
  expect([readFileSync(machine.path('status'), 'utf8'), mode]).toEqual(['0\n', 0o600]);

  await machine.lock();
  await machine.send('the next');
  await arrives('the next');
  expect(topicIn(await machine.ctl('phone', '--no-wait'))).toBe(topic);
});

test.each([
  [
    'jsonc',
    '// mine\r\n{\r\n\t"name": "desk", // keep\r\n\t"channels": { "dbus": { "type": "dbus" } /* keep */ },\r\n}\r\n',
  ],
  ['jsonc', '// keep, and nothing else'],
  ['json', ''],
  ['yaml', '\uFEFF# keep\nname: desk  # keep\nchannels:\nroutes:\n    - defaults # keep\n'],
  ['yml', '# keep\nchannels:\n  mine:\n    type: ntfy\n    config:\n      topic: 0012 # keep\n'],
  ['toml', '# keep\nname = "desk" # keep\n\n[presence] # keep\nidle_after = "2m"\n'],
  ['toml', '[channels.phone] # keep\ntype = "ntfy"\nconfig = { topic = "old" }\n'],
  ['toml', '# keep'],
])('a .%s file keeps its format, comments, permissions and link: %j', async (extension, text) => {
  const [ntfy, machine] = [await Ntfy.start(), new Machine()];
  const target = writeFile(machine.path('home/dotfiles/relay'), text, 0o640);
  const link = writeFile(machine.path('home/.config/.keep'), '').replace(
    '.keep',
    `notify-relay.${extension}`,
  );
  symlinkSync('../dotfiles/relay', link);
  const output = await machine.ctl('phone', '--server', ntfy.url, '--no-wait');
  const edited = readFileSync(target, 'utf8');
  const kept = (of) => [
    of.match(/keep|mine/g),
    of.startsWith('\uFEFF'),
    /\r\n/.test(of) && !/[^\r]\n/.test(of),
  ];
  expect([kept(edited), lstatSync(link).isSymbolicLink(), statSync(target).mode & 0o777]).toEqual([
    kept(text),
    true,
    0o640,
  ]);
  expect([ntfy.events[0].topic, readdirSync(dirname(target))]).toEqual([
    /0012|old/.exec(text)?.[0] ?? topicIn(output),
    ['relay'],
  ]);
  expect([topicIn(await machine.ctl('phone', '--no-wait')), readFileSync(target, 'utf8')]).toEqual([
    topicIn(output),
    edited,
  ]);
  expect(output).toMatch(/relay is not running/);
});

test('a file that cannot be written stays as it is, and what to add is printed', async () => {
  const [ntfy, machine] = [await Ntfy.start(), new Machine()];
  const file = writeFile(machine.path('home/.config/notify-relay.yaml'), 'name: desk\n');
  chmodSync(file, 0o444);
  const ctl = ['node', join(machine.dist, 'notify-relayctl.js'), 'phone', '--server', ntfy.url];
  const { status, stdout, stderr } = await machine.run('env', [...AS_USER, ...ctl]);
  expect([status, stderr, readFileSync(file, 'utf8'), ntfy.requests]).toEqual([
    1,
    expect.stringMatching(/cannot be changed: EACCES/),
    'name: desk\n',
    [],
  ]);
  chmodSync(file, 0o644);
  writeFile(file, `name: desk\n${stdout}`);
  expect(stdout).toContain(`topic: ${topicIn(await machine.ctl('phone', '--no-wait'))}`);
});

test('a bad address or topic is wrong usage, and a server that does not deliver is a failure', async () => {
  const [ntfy, machine] = [await Ntfy.start(), await headless()];
  const outcome = (...args) =>
    machine.run('notify-relayctl', ['phone', ...args]).then(({ status, stderr }) => [status, stderr]);
  expect(await outcome('--server', 'ntfy.example')).toEqual([
    2,
    expect.stringContaining('--server must be an address'),
  ]);
  expect(await outcome('--server', ntfy.url, '--topic', 'a b')).toEqual([
    2,
    expect.stringContaining('--topic must be'),
  ]);
  ntfy.fault = 502;
  expect(await outcome('--server', ntfy.url)).toEqual([
    1,
    expect.stringContaining('not delivered: the server answered 502'),
  ]);
});
