import { onTerminal } from '../support/asking.js';
import { Machine, writeFile } from '../support/machine.js';
import { withRecorder } from '../support/scenes.js';

async function scene(command) {
  const { machine, recorder } = await withRecorder();
  const terminal = onTerminal(
    machine.putOnPath(),
    `trap : INT; notify-relayctl run -- ${command}; echo "status $?"`,
  );
  return { machine, recorder, terminal, type: (text) => terminal.child.stdin.write(text) };
}

test('an interactive program has the terminal, and its arguments are not sent', async () => {
  const { recorder, terminal, type } = await scene(
    `sh -c '[ -t 0 ] && [ -t 1 ] && printf "name? " && read -r name && echo "hello $name"; exit 7' SECRET`,
  );
  await terminal.says(/name\? /);
  type('Ann\n');
  await terminal.says(/hello Ann\r\nstatus 7/);
  expect((await recorder.shows('sh failed with status 7')).body).toMatch(/^It took \d+ s\.$/);
  expect(JSON.stringify(recorder.received)).not.toContain('SECRET');
});

test('Ctrl-C reaches the command once, and it may go on', async () => {
  const program =
    'let count = 0; process.on("SIGINT", () => { count++; setTimeout(() => (console.log("count", count), process.exit()), 500); }); console.log("ready"); setTimeout(() => 0, 1e6)';
  const { recorder, terminal, type } = await scene(`node -e '${program}'`);
  await terminal.says(/ready/);
  type('\x03');
  await terminal.says(/count \S*1\S*\r\nstatus 0/);
  await recorder.shows('node finished');
});

test.each([
  ["sh -c 'echo ready; exec sleep 100'", '\x03', 130, 'sh was ended by SIGINT'],
  ["sh -c 'echo ready; kill -KILL $$'", '', 137, 'sh was ended by SIGKILL'],
  ["sh -c 'echo ready; ulimit -c 0; kill -SEGV $$'", '', 139, 'sh was ended by SIGSEGV'],
  ['ready-or-not', '', 127, 'ready-or-not was not found'],
  ['/dev/null/ready', '', 126, 'ready could not be run (ENOTDIR)'],
])('%s, with %j typed, ends with %d: %s', async (command, typed, status, summary) => {
  const { recorder, terminal, type } = await scene(command);
  await terminal.says(/ready/);
  type(typed);
  await Promise.all([terminal.says(new RegExp(`status ${status}`)), recorder.shows(summary)]);
});

test('a signal that is sent to it reaches the command, and it dies as that did', async () => {
  const { machine, recorder } = await withRecorder();
  const running = machine.spawn('notify-relayctl', ['run', 'sh', '-c', 'echo ready; exec sleep 100']);
  await running.says(/ready/);
  expect([await running.stop('SIGTERM'), machine.pids('sleep')]).toEqual(['SIGTERM', []]);
  await recorder.shows('sh was ended by SIGTERM');
});

test('with no relay, pipes, further descriptors and the status pass all the same', async () => {
  const machine = new Machine().putOnPath();
  writeFile(machine.path('third'), 'three\n');
  const command = `echo one | notify-relayctl run -- sh -c 'cat - "$0"; cat <&3; echo error >&2; exit 5' <(echo two) 3<third`;
  expect(await machine.run('bash', ['-c', command])).toMatchObject({
    status: 5,
    stdout: 'one\ntwo\nthree\n',
    stderr: 'error\n',
  });
});
