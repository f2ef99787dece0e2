import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VERSION } from '../../src/util/version.js';
import { Dunst, startXServer } from '../support/display.js';
import { answerOf, askOnPhone } from '../support/following.js';
import { installCopy, relayPid, serviceFor, SERVICES } from '../support/homes.js';
import { Machine, tempDir, writeFile } from '../support/machine.js';
import { Ntfy } from '../support/ntfy.js';
import { Program } from '../support/program.js';
import { withSystemd } from '../support/systemd.js';
import { eventually, waitFor } from '../support/wait.js';

const PACKAGE = ['scripts/run-ts.mjs', 'scripts/package.ts'];
const USER = 1000;
const ARCH = { x64: ['amd64', 'x86_64'], arm64: ['arm64', 'aarch64'] }[process.arch];
const run = (program, ...args) =>
  execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28 });
const build = (...args) => spawnSync(process.execPath, [...PACKAGE, ...args], { encoding: 'utf8' });

let dir, root, deb, rpm, archive;
/** The words that run a command in the new Debian, which sees only `shared` of this machine. */
const inRoot = (shared, uid = 0) => [
  ...['--mount', 'sh', '-ec'],
  `for path in /proc /dev ${shared.join(' ')}; do mkdir -p "$0$path"; mount --rbind "$path" "$0$path"; done
   exec chroot --userspec=${uid}:${uid} "$0" "$@"`,
  root,
];
const asRoot = (...command) =>
  run('unshare', ...inRoot([join(dir, 'packages')]), 'env', 'DEBIAN_FRONTEND=noninteractive', ...command);

beforeAll(() => {
  dir = mkdtempSync(join(tmpdir(), 'nr-'));
  const at = (name) => join(dir, 'packages', name);
  // A distribution's own Node cannot be bundled.
  for (const flags of [
    process.env.PACKAGE_NODE ? ['--node', process.env.PACKAGE_NODE] : [],
    ['--system-node'],
  ])
    run(process.execPath, ...PACKAGE, ...flags, '--out', at(''));
  deb = at(`notify-relay_${VERSION}_${ARCH[0]}.deb`);
  rpm = at(`notify-relay-${VERSION}-1.${ARCH[1]}.rpm`);
  archive = at(`notify-relay-${VERSION}-linux-${process.arch}.tar.xz`);

  root = join(dir, 'root');
  const mirrors = run(
    'apt-get',
    'indextargets',
    '--format',
    '$(REPO_URI)',
    'Origin: Debian',
    'Label: Debian',
  ).split('\n');
  run(
    'debootstrap',
    '--variant=minbase',
    'bookworm',
    root,
    mirrors.find((uri) => uri.startsWith('http')) ?? '',
  );
  cpSync('/etc/hosts', join(root, 'etc/hosts'));
  const install = [
    'apt-get',
    '-y',
    '-o',
    'Dpkg::Options::=--force-unsafe-io',
    'install',
    '--no-install-recommends',
  ];
  asRoot(...install, 'dbus-x11', 'dunst', 'libnotify-bin', 'fonts-dejavu-core', 'xz-utils');
  asRoot('useradd', `--uid=${USER}`, 'user');
}, 1_200_000);
afterAll(() => rmSync(dir, { recursive: true, force: true }));

/** An ordinary user's session in the new Debian, with a phone, and a bus that starts dunst. */
async function logIn() {
  const [machine, ntfy] = [new Machine(), await Ntfy.start()];
  machine.env.DISPLAY = (await startXServer(machine)).display;
  const dunst = new Dunst(machine);
  machine.configure({ channels: ntfy.channel({ actions: true }) });
  writeFile(machine.path(SERVICES, 'mine.service'), serviceFor(dunst));
  machine.env.PATH = '/usr/sbin:/usr/bin';
  run('chown', '-R', `${USER}:${USER}`, machine.dir);
  const shared = [machine.dir, '/tmp/.X11-unix'];
  machine.spawn = (command, args = []) =>
    new Program('unshare', [...inRoot(shared, USER), command, ...args], { env: machine.env });
  machine.env.DBUS_SESSION_BUS_ADDRESS = `unix:path=${machine.path('run/bus')}`;
  const startBus = () => machine.startBus(machine.env.DBUS_SESSION_BUS_ADDRESS);
  return { machine, dunst, ntfy, startBus, bus: await startBus() };
}

async function expectMainJob({ machine, dunst, ntfy }, bin) {
  const ctl = (...args) => machine.output(`${bin}/notify-relayctl`, ...args);
  expect((await machine.run('sh', ['-c', 'command -v node nodejs'])).stdout).toBe('');
  expect(await ctl('install')).toMatch(/running, and shows notifications with dunst/);
  await machine.send('to the desktop');
  await dunst.shows('to the desktop');
  await ctl('lock-state', 'locked');
  await machine.output(`${bin}/notify-send-proxy`, 'to the phone');
  await ntfy.gets('to the phone');
  expect(await ctl('doctor')).toMatch(/^ok +installation/m);
}

test('the archive runs where an ordinary user has unpacked it, in a folder with a space', async () => {
  const session = await logIn();
  const { machine } = session;
  cpSync(archive, machine.path('archive'));
  await machine.output(
    'sh',
    '-c',
    'mkdir "$HOME/my apps" && tar -xf "$0" -C "$HOME/my apps" --strip-components=1',
    machine.path('archive'),
  );
  await expectMainJob(session, `${machine.env.HOME}/my apps/bin`);
});

test("the .rpm's contents run when they are unpacked", async () => {
  const session = await logIn();
  const unpacked = session.machine.path('rpm');
  mkdirSync(unpacked);
  run('sh', '-c', 'rpm2cpio "$0" | cpio -idD "$1"', rpm, unpacked);
  await expectMainJob(session, `${unpacked}/usr/bin`);
});

test('the .deb installs, is upgraded under an open question, and leaves dunst to draw when it is removed', async () => {
  const session = await logIn();
  const { machine, dunst, ntfy } = session;
  asRoot('dpkg', '-i', deb);
  expect(Number(await machine.send('-p', 'untouched'))).toBeLessThan(100);
  await expectMainJob(session, '/usr/bin');
  const asking = machine.spawn('notify-relayctl', ['ask', 'Deploy?']);
  const { actions } = await ntfy.gets('Deploy?');
  ntfy.fault = ({ method }) => method === 'POST' && 503;
  await machine.send('queued');

  const [next, nextDeb] = [join(dir, 'next'), join(dir, 'packages/next.deb')];
  run('dpkg-deb', '-R', deb, next);
  run(
    'sh',
    '-c',
    `sed -i 's/^Version: .*/Version: 99.0.0/' "$0/DEBIAN/control"; cd "$0"/usr/lib/notify-relay/dist; rm *.cache; sed -i 's/"${VERSION}"/"99.0.0"/' *`,
    next,
  );
  run('dpkg-deb', '-Znone', '-b', next, nextDeb);
  asRoot('dpkg', '-i', nextDeb);
  await eventually(async () => expect(await machine.ctl('status')).toMatch(/^version +99.0.0$/m));
  ntfy.fault = undefined;
  await ntfy.press(actions[0]);
  expect([await asking.exited, asking.stdout]).toEqual([0, 'Yes\n']);
  await waitFor(() => ntfy.titles.includes('queued') || dunst.summaries.includes('queued'));

  asRoot('dpkg', '--purge', 'notify-relay');
  await waitFor(() => machine.pids('notify-relayd').length === 0);
  // This dunst was started by the relay, and prints to no file of the test's.
  await dunst.ctl('close-all');
  await machine.send('after the removal');
  await eventually(async () => expect(await dunst.displayed()).toBe(1));
  await session.bus.stop();
  await waitFor(() => machine.pids('dunst').length === 0 || void process.kill(machine.pids('dunst')[0]));
  await session.startBus();
  await machine.send('at the next login');
  await dunst.shows('at the next login');
}, 200_000);

test('under systemd too an upgrade restarts the relay, and its question is then answered', async () => {
  const [machine, ntfy] = [await withSystemd(false), await Ntfy.start()];
  machine.configure({ channels: ntfy.channel({ actions: true }) });
  const { prefix, ctl } = installCopy(machine);
  await ctl('install');
  const [{ asking, actions }, before] = [await askOnPhone(machine, ntfy), await relayPid(machine)];
  cpSync(`${prefix}/dist`, `${prefix}/new`, { recursive: true });
  renameSync(`${prefix}/dist`, `${prefix}/old`);
  renameSync(`${prefix}/new`, `${prefix}/dist`);
  rmSync(`${prefix}/old`, { recursive: true });
  await waitFor(async () => ![before, undefined].includes(await relayPid(machine)));
  await ntfy.press(actions[0]);
  expect(await answerOf(asking)).toBe('yes\n');
  expect(await machine.systemctl('show', '-P', 'MainPID', 'notify-relay')).toBe(
    String(await relayPid(machine)),
  );
});

test('each package holds the unit, the manual, completions and notices, and the small ones ask for Node', () => {
  const [smallDeb, smallRpm] = [deb.replace(ARCH[0], 'all'), rpm.replace(ARCH[1], 'noarch')];
  const listings = [
    run('dpkg-deb', '-c', deb),
    run('rpm', '-qlp', rpm),
    run('tar', '-tf', archive),
    run('dpkg-deb', '-c', smallDeb),
    run('rpm', '-qlp', smallRpm),
  ];
  for (const [index, listing] of listings.entries()) {
    const wanted = [
      'systemd/user/notify-relay.service',
      'man1/notify-relayd.1.gz',
      'completions/notify-relayctl',
      '_notify-relayctl',
      'notify-relayctl.fish',
      'THIRD-PARTY.md',
    ];
    expect(wanted.filter((name) => !listing.includes(name))).toEqual([]);
    expect([
      /node\/bin\/node/.test(listing),
      /NODE-LICENSES/.test(listing),
      /dbus-1|\.wants/.test(listing),
    ]).toEqual([index < 3, index < 3, false]);
  }
  expect([run('dpkg-deb', '-f', smallDeb, 'Depends'), run('rpm', '-qRp', smallRpm)]).toEqual([
    expect.stringContaining('nodejs (>= 20.19)'),
    expect.stringContaining('nodejs >= 1:20.19'),
  ]);
  const errors = [deb, smallDeb].map((file) => spawnSync('lintian', [file], { encoding: 'utf8' }));
  expect(errors.map(({ status }) => status)).toEqual([expect.any(Number), 0]);
  expect(errors[0].stdout.match(/^E: (?!.*notify-relay\/node\/).*/gm)).toBeNull();
}, 400_000);

describe('a Node to bundle', () => {
  function fake(major, program = '/usr/bin/true') {
    const node = tempDir();
    cpSync(program, writeFile(join(node, 'bin/node'), ''), { dereference: true });
    writeFile(join(node, 'LICENSE'), 'Its licence');
    const parts = Object.entries({ MAJOR: major, MINOR: 19, PATCH: 0 });
    writeFile(
      join(node, 'include/node/node_version.h'),
      parts.map(([part, value]) => `#define NODE_${part}_VERSION ${value}\n`).join(''),
    );
    return node;
  }
  /** A program that needs no more than Debian 12's C library, on Debian 13 too. */
  const plain = () => join(root, 'usr/bin/true');

  test('for another architecture gives packages of that name, and one past its end of life a warning', () => {
    const [node, out] = [fake(21, plain()), tempDir()];
    const bytes = readFileSync(join(node, 'bin/node'));
    bytes.writeUInt16LE(183, 18);
    writeFile(join(node, 'bin/node'), bytes);
    const { stdout, stderr } = build('--node', node, '--out', out);
    expect([stdout.replaceAll(`${out}/`, '').split('\n'), stderr]).toEqual([
      [
        `notify-relay_${VERSION}_arm64.deb`,
        `notify-relay-${VERSION}-1.aarch64.rpm`,
        `notify-relay-${VERSION}-linux-arm64.tar.xz`,
        '',
      ],
      expect.stringMatching(/Node 21.19.0 .* end of life on 2024-06-01/),
    ]);
  });

  test.each([
    [
      'needs libraries of this machine',
      () => fake(24, '/usr/bin/dunst'),
      /needs lib.*, which other machines lack/,
    ],
    ['is too old', () => fake(18, plain()), /is 18.19, and the relay needs 20.19/],
    ['is a script', () => fake(24, 'scripts/start.sh'), /is not a Linux program/],
    ['is not there', () => tempDir(), /has no bin\/node/],
  ])('is refused if it %s', (_, make, message) =>
    expect(build('--node', make(), '--out', tempDir())).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    }),
  );
});
