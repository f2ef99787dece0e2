import { hint } from '../support/app.js';
import { Machine } from '../support/machine.js';
import { Recorder } from '../support/recorder.js';
import { eventually } from '../support/wait.js';

// The test's timeout is the cap on time. The heap's cap kills the relay; the peak also counts buffers.
const CAPPED = { NODE_OPTIONS: '--max-old-space-size=256' };
const PEAK_MIB = 700;
const LIMITS_EXCEEDED = 'org.freedesktop.DBus.Error.LimitsExceeded';

async function scene(withDesktop) {
  const machine = await Machine.create();
  const recorder = new Recorder(machine);
  await machine.startRelay(withDesktop ? { channels: recorder.channels } : {}, [], CAPPED);
  return { machine, recorder, app: await machine.app() };
}

function expectWithinCap({ relay }, peakMib = PEAK_MIB) {
  expect(relay.memoryMib('VmHWM')).toBeLessThan(peakMib);
}

/** Sends until the first refusal or `most`. @returns the ids, and the refusal */
async function fill(app, most, options = {}, inFlight = 1) {
  const ids = [];
  let [sent, refusal] = [0, undefined];
  await Promise.all(
    Array.from({ length: inFlight }, async () => {
      while (!refusal && sent++ < most)
        await app.notify('x', options).then(
          (id) => ids.push(id),
          (error) => (refusal = error),
        );
    }),
  );
  return { ids, refusal };
}

test('the spool takes 10,000 entries, refuses the next by name, and opens them all after a restart', async () => {
  const { machine, app } = await scene(false);
  const { ids, refusal } = await fill(app, 10_100, {}, 32);
  expect([ids.length, refusal.errorName, refusal.message]).toEqual([
    10_000,
    LIMITS_EXCEEDED,
    expect.stringMatching(/10000 in the spool/),
  ]);
  expectWithinCap(machine);
  await machine.relay.stop('SIGKILL');
  await machine.startRelay(undefined, [], CAPPED);
  expect((await machine.status()).queued).toBe('10000');
  expectWithinCap(machine);
});

test('the spool takes 64 MiB of the longest bodies, and has room again when one is closed', async () => {
  const { machine, app } = await scene(false);
  const body = 'x'.repeat((1 << 20) - 1);
  const { ids, refusal } = await fill(app, 100, { body });
  expect([ids.length, refusal.message]).toEqual([63, expect.stringMatching(/64 MiB in the spool/)]);
  await app.close(ids[0]);
  await app.notify('x', { body });
  expectWithinCap(machine);
});

test('beyond 10,000 open, the oldest are closed as expired', async () => {
  const { machine, app } = await scene(true);
  const { ids } = await fill(app, 10_050, {}, 16);
  await eventually(
    async () => expect(await machine.status()).toMatchObject({ open: '10000', queued: '0' }),
    60_000,
  );
  expect(app.signals).toEqual(ids.slice(0, 50).map((id) => ['NotificationClosed', id, 1]));
  expectWithinCap(machine);
});

test('open notifications do not keep their bulk', async () => {
  const { machine, app } = await scene(true);
  const hints = { 'image-data': hint('(iiibiiay)', [1024, 1024, 4096, true, 8, 4, Buffer.alloc(4 << 20)]) };
  for (let count = 0; count < 20; count++) {
    await fill(app, 10, { body: 'x'.repeat(1 << 19), hints });
    await app.call('Emit', 'suv', ['Caught', 0, hint('s', 'up')]);
  }
  await eventually(async () => expect(await machine.status()).toMatchObject({ open: '200', queued: '0' }));
  expectWithinCap(machine);
});

test('the largest pictures that a bus admits reach the desktop, and pile up before a frozen one only to a limit', async () => {
  const { machine, recorder, app } = await scene(true);
  const hints = {
    transient: hint('b', true),
    'image-data': hint('(iiibiiay)', [4000, 4000, 16_000, true, 8, 4, Buffer.alloc(64_000_000)]),
  };
  await app.notify('huge', { hints });
  expect((await recorder.shows('huge')).hints['image-data'].bytes).toBe(64_000_000);
  process.kill(machine.pids('python3')[0], 'SIGSTOP');
  const { refusal } = await fill(app, 20, { hints });
  expect(refusal?.errorName ?? (await machine.status()).desktop_trouble).toMatch(
    /LimitsExceeded|does not answer/,
  );
  // Each of the four that fit is held twice, decoded and in the socket. All twenty would take 2.5 GiB.
  expectWithinCap(machine, 1300);
});

test('a burst before a frozen daemon is slowed or refused, and everything accepted arrives', async () => {
  const { machine, recorder, app } = await scene(true);
  const [daemon] = machine.pids('python3');
  process.kill(daemon, 'SIGSTOP');
  const { ids, refusal } = await fill(app, 12_000, {}, 4000);
  expect([ids.length >= 10_000, refusal.errorName]).toEqual([true, LIMITS_EXCEEDED]);
  process.kill(daemon, 'SIGCONT');
  await eventually(async () => expect((await machine.status()).queued).toBe('0'), 60_000);
  expect(recorder.received).toHaveLength(ids.length);
  expectWithinCap(machine);
});
