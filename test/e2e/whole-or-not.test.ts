import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import {
  filesOf,
  installCopy,
  logInAgain,
  popsUp,
  relayPid,
  serviceFor,
  SERVICES,
  withActivatedDunst,
} from '../support/homes.js';
import { Machine, writeFile } from '../support/machine.js';
import { buildRelease } from '../support/released.js';

const ACTIVATION = `${SERVICES}/org.freedesktop.Notifications.service`;

/** Only the user's own files start dunst, so a moment without them would show. */
async function withOwnServices() {
  const { machine, dunst } = await withActivatedDunst();
  rmSync(machine.path('services/dunst.service'));
  rmSync(machine.path('share'), { recursive: true });
  for (const file of [ACTIVATION, `${SERVICES}/mine.service`])
    writeFile(machine.path(file), serviceFor(dunst));
  return { machine, dunst };
}

describe.each(['install', 'uninstall'])('%s', (command) => {
  test.each(['fail', 'kill'])(
    'with each file operation made to %s in turn, a login has popups and uninstall restores the home',
    async (how) => {
      const { machine, dunst } = await withOwnServices();
      const before = filesOf(machine);
      let at = 1;
      for (; ; at++) {
        if (command === 'uninstall') await machine.ctl('install');
        const given = filesOf(machine);
        const env = {
          NODE_OPTIONS: `--require=${resolve('test/support/failing-fs.cjs')}`,
          FAIL_AT: at,
          FAIL_HOW: how,
        };
        const { status, stdout, stderr } = await machine.run('notify-relayctl', [command], env);
        if (!stderr.includes('struck')) break;
        const round = `at ${at}: ${status} ${stdout} ${stderr}`;
        if (stderr.includes('Nothing was changed'))
          expect([round, status, stdout, filesOf(machine)]).toEqual([round, 1, '', given]);
        else if (how === 'fail')
          expect(round).toMatch(
            command === 'install' ? /: 0 [^]*Started/ : /: 0 [^]*Stopped|: 1 [^]*Stopped[^]*Run this again/,
          );
        for (const [, path] of stdout.matchAll(/^(?:Wrote|Restored) (.*)/gm))
          expect(readFileSync(path, 'utf8')).not.toBe('');

        await logInAgain(machine);
        await popsUp(machine, dunst);
        await machine.ctl('uninstall');
        expect([round, filesOf(machine)]).toEqual([round, before]);
        await logInAgain(machine);
      }
      expect(at).toBeGreaterThan(12);
    },
    400_000,
  );
});

test('an install whose relay does not start undoes itself', async () => {
  const { machine, dunst } = await withOwnServices();
  const [before, { prefix, ctl }] = [filesOf(machine), installCopy(machine)];
  writeFile(`${prefix}/dist/notify-relayd.js`, 'console.error("broken"); process.exit(1)');
  expect(await ctl('install')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/does not start.*broken\n.*Nothing was changed/),
  });
  expect([filesOf(machine), await popsUp(machine, dunst)]).toEqual([before, 'by itself']);
});

test.each(['', '{"format":1,"files":7}', '\0\0\0'])(
  'with %j for a record, install and uninstall still work',
  async (damage) => {
    const { machine } = await withOwnServices();
    const withoutFolders = () =>
      Object.entries(filesOf(machine)).filter(([, content]) => content !== 'directory');
    const before = withoutFolders();
    for (const command of ['install', 'install', 'uninstall']) {
      writeFile(join(machine.stateDir, 'install.json'), damage);
      await machine.ctl(command);
    }
    expect([withoutFolders(), await relayPid(machine)]).toEqual([before, undefined]);
  },
);

test("stow's links are put back as they were, and a file of the relay's that it has taken over is unlinked", async () => {
  const { machine, dunst } = await withActivatedDunst();
  writeFile(machine.path('home/dotfiles/mine.service'), serviceFor(dunst));
  mkdirSync(machine.path('home/dotfiles/autostart'));
  mkdirSync(machine.path(SERVICES), { recursive: true });
  symlinkSync('../../../../dotfiles/mine.service', machine.path(ACTIVATION));
  symlinkSync('../dotfiles/autostart', machine.path('home/.config/autostart'));
  const before = filesOf(machine);
  await machine.ctl('install');
  expect(readFileSync(machine.path('home/dotfiles/mine.service'), 'utf8')).toBe(serviceFor(dunst));
  renameSync(machine.path(ACTIVATION), machine.path('adopted'));
  symlinkSync(machine.path('adopted'), machine.path(ACTIVATION));
  expect(await machine.ctl('install')).toBe('There is nothing to change.');
  await machine.ctl('uninstall');
  expect(filesOf(machine)).toEqual(before);
});

test.each(['install', 'uninstall'])(
  'what the first release installed is taken over by %s',
  async (command) => {
    const { machine, dunst } = await withOwnServices();
    const [before, own] = [filesOf(machine), machine.dist];
    machine.dist = buildRelease('2accae8');
    await machine.ctl('install');
    machine.dist = own;
    expect((await machine.run('notify-relayctl', ['doctor'])).stdout).toMatch(
      /problem installation: It has no start script/,
    );
    await machine.ctl(command);
    await logInAgain(machine);
    expect(await popsUp(machine, dunst)).toBe(command === 'install' ? 'behind the relay' : 'by itself');
    await machine.ctl('uninstall');
    expect(filesOf(machine)).toEqual(before);
  },
  600_000,
);

test.each([
  ['uninstall', '--dry-run=1'],
  ['uninstall', '--dryRun=yes'],
  ['uninstall', '--', '--dry-run'],
  ['install', '--', '--dry-run'],
  ['install', '--no-dry-run'],
  ['phone', '--no-wait=1', '--server=http://127.0.0.1:1'],
  ['notify-relayd', '--no-config'],
  ['notify-relayd', '--print=1'],
])('%s %s is wrong usage, and does nothing', async (...words) => {
  const machine = await Machine.create();
  const [program, ...args] = words[0] === 'notify-relayd' ? words : ['notify-relayctl', ...words];
  const { status, stderr } = await machine.run(program, args);
  expect([status, stderr, existsSync(machine.path('home/.local'))]).toEqual([
    2,
    expect.stringContaining('--help'),
    false,
  ]);
});
