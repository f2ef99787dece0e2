import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Lockers } from '../../src/presence/lockers.js';
import { tempDir, writeFile } from '../support/machine.js';

// A made-up /proc: a real process called swaylock would lock every other relay that this user is running.
function scene() {
  const root = tempDir();
  const lockers = new Lockers(1000, root);
  const run = (pid, comm, { uid = 1000, loginuid = uid, state = 'S' } = {}) => {
    const files = {
      comm: `${comm}\n`,
      status: `Uid:\t${uid}\t${uid}\n`,
      loginuid: String(loginuid),
      stat: `${pid} (${comm}) ${state}${' 1'.repeat(30)}`,
    };
    for (const [name, text] of Object.entries(files)) writeFile(join(root, String(pid), name), text);
  };
  return {
    lockers,
    run,
    end: (pid) => rmSync(join(root, String(pid)), { recursive: true }),
    read: () => (lockers.scan(), lockers.read()),
  };
}

test.each([
  'swaylock',
  'hyprlock',
  'i3lock',
  'gtklock',
  'waylock',
  'slock',
  'xsecurelock',
  'xtrlock',
  'physlock',
  'xlock',
  'alock',
])('%s locks for as long as it runs', (name) => {
  const { run, end, read } = scene();
  run(7, name);
  expect(read()).toEqual({ locked: true, by: `process ${name}` });
  end(7);
  expect(read()).toBeUndefined();
});

test.each([
  ["another user's", 'swaylock', { uid: 1001 }, false],
  ['a zombie', 'swaylock', { state: 'Z' }, false],
  ['a similar name', 'swaylock-idle', {}, false],
  ['one that has become nobody', 'slock', { uid: 65534, loginuid: 1000 }, true],
  ['one that Nix has wrapped', '.swaylock-wrapp', {}, true],
])('%s', (_, comm, options, locked) => {
  const { run, read } = scene();
  run(7, comm, options);
  expect(read()?.locked ?? false).toBe(locked);
});

test('a shell that has run for long is still seen to exec a locker, and a name may be added later', () => {
  const { lockers, run, end, read } = scene();
  run(7, 'sh');
  run(8, 'mylock');
  expect([read(), read()]).toEqual([undefined, undefined]);
  run(7, 'i3lock');
  expect(read().by).toBe('process i3lock');
  end(7);
  expect(read()).toBeUndefined();
  lockers.reload(['mylock']);
  expect(read().by).toBe('process mylock');
  lockers.stop();
});

test('a wrapper that later execs a locker is noticed within 3 s', async () => {
  jest.useFakeTimers();
  const { lockers, run } = scene();
  const changed = jest.fn();
  run(7, 'sh');
  await lockers.start(changed);
  run(7, 'i3lock');
  jest.advanceTimersByTime(3000);
  lockers.stop();
  jest.useRealTimers();
  expect([changed.mock.calls.length, lockers.read().locked]).toEqual([1, true]);
});
