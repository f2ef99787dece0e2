import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { onCleanup } from '../support/cleanup.js';
import { Dunst } from '../support/display.js';
import { Machine, tempDir, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { Program } from '../support/program.js';
import { waitFor } from '../support/wait.js';

/** The working tree as a fresh clone would have it, with no dependencies and nothing built. */
function freshClone() {
  const dir = join(tempDir(), 'notify-relay');
  const listed = execFileSync('git', ['ls-files', '--cached', '--others', '--exclude-standard', '-z'], {
    encoding: 'utf8',
  });
  for (const file of listed.split('\0').filter(existsSync)) cpSync(file, join(dir, file));
  const git = (...args) =>
    execFileSync(
      'git',
      ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false', ...args],
      { cwd: dir },
    );
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['commit', '-qm', 'test'],
  ])
    git(...args);
  return dir;
}

/** npm keeps its own settings, so that it finds its cache, and stays offline. Every compiler on its path fails. */
async function npm(cwd, ...args) {
  const shims = tempDir();
  for (const name of ['cc', 'c++', 'gcc', 'g++', 'make'])
    writeFile(join(shims, name), '#!/bin/sh\nexit 1\n', 0o755);
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    PATH: `${shims}:${process.env.PATH}`,
    npm_config_offline: 'true',
    npm_config_audit: 'false',
  };
  const program = new Program('npm', args, { cwd, env });
  if ((await program.exited) !== 0) throw new Error(`npm ${args.join(' ')} failed:\n${program.stderr}`);
  return program.stdout.trim();
}

async function expectMainJob(prefix) {
  const [machine, ntfy] = [await Machine.create(), await Ntfy.start()];
  const dunst = await Dunst.start(machine);
  const bin = (name) => join(prefix, 'bin', name);
  machine.configure({ channels: ntfy.channel() });
  await machine.spawn(bin('notify-relayd')).says(/is running/);
  await machine.send('to the desktop');
  await dunst.shows('to the desktop');
  await machine.output(bin('notify-relayctl'), 'lock-state', 'locked');
  await machine.output(bin('notify-send-proxy'), 'to the phone');
  await ntfy.gets('to the phone');

  const root = join(prefix, 'lib/node_modules/notify-relay');
  const shipped = [
    'systemd/notify-relay.service',
    'dbus/org.notifyrelay.Relay1.xml',
    'dbus/org.freedesktop.Notifications.service',
    'proto/notify_relay/v1/relay.proto',
  ];
  const docs = [
    'schema/notify-relay.schema.json',
    'docs/openapi.yaml',
    'man/notify-relayd.1',
    'man/notify-relayctl.1',
    'man/notify-send-proxy.1',
    'LICENSE',
    'dist/THIRD-PARTY.md',
  ];
  expect([...shipped, ...docs].filter((file) => !existsSync(join(root, file)))).toEqual([]);
  expect(readdirSync(root)).not.toContain('node_modules');
}

test('the tarball of `npm ci && npm pack` installs three working programs', async () => {
  const [clone, prefix] = [freshClone(), tempDir()];
  await npm(clone, 'ci');
  const tarball = (await npm(clone, 'pack', '--silent')).split('\n').at(-1);
  await npm(prefix, 'install', '--global', `--prefix=${prefix}`, join(clone, tarball));
  await expectMainJob(prefix);
}, 300_000);

test('so does an install from git', async () => {
  const prefix = tempDir();
  await npm(
    prefix,
    'install',
    '--global',
    `--prefix=${prefix}`,
    '--install-links',
    `git+file://${freshClone()}`,
  );
  await expectMainJob(prefix);
}, 300_000);

test('where there is no session bus, the start script makes one and prints a line that works', async () => {
  const machine = new Machine();
  const started = machine.spawn('sh', [join(process.cwd(), 'scripts/start.sh')]);
  onCleanup(() => started.stop());
  const [line] = await started.says(/export DBUS_SESSION_BUS_ADDRESS=.*/);
  await started.says(/is running/);
  await machine.output('sh', '-c', line);
  await started.says(/notify-send: Hello – from the relay/);
  expect(await started.stop('SIGINT')).toBe(0);
  await waitFor(() => machine.pids().length === 0);
});
