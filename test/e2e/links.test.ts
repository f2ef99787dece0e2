import { signal } from '../../src/system/processes.js';
import { dialling, headless, seesPeers, withRecorder } from '../support/scenes.js';
import { Wire } from '../support/tcp-proxy.js';
import { eventually, waitFor } from '../support/wait.js';

async function scene() {
  const { machine: laptop, recorder } = await withRecorder({}, 'laptop');
  const wire = await Wire.open(laptop.socket);
  const remotes = { laptop: { type: 'outbound', host: `127.0.0.1:${wire.port}` } };
  const server = await headless({ remotes }, 'server');
  await seesPeers(server, { laptop: true });
  return { laptop, recorder, wire, server, app: await server.app() };
}

test('notifications that are closed before the peer has taken them hold up no others', async () => {
  const { laptop, recorder, app } = await scene();
  const [daemon] = laptop.pids('python3');
  signal(daemon, 'SIGSTOP');
  for (let id = 1; id <= 40; id++) await app.close(await app.notify('brief', { id }));
  signal(daemon, 'SIGCONT');
  await app.notify('same id', { id: 1 });
  await app.notify('new id');
  await recorder.shows('[server] new id');
  expect(recorder.summaries.slice(-2)).toEqual(['[server] same id', '[server] new id']);
});

test('clicks and closes that a half-open link swallows arrive after it has healed, and none twice', async () => {
  const { recorder, wire, server, app } = await scene();
  const asked = await app.notify('asked', { actions: ['early', 'Early', 'late', 'Late'] });
  const other = await app.notify('other');
  const [question, popup] = [await recorder.shows('[server] asked'), await recorder.shows('[server] other')];
  await eventually(() => expect(server.spooled()).toEqual([]));
  await recorder.emit('ActionInvoked', question.id, 'early');
  await waitFor(() => app.signals.length > 0);

  wire.swallowing = 'both';
  await recorder.emit('ActionInvoked', question.id, 'late');
  await recorder.emit('NotificationClosed', question.id, 2);
  await app.close(other);
  await waitFor(() => wire.swallowed.up > 0 && wire.swallowed.down > 0);
  wire.cut();
  wire.swallowing = undefined;

  await waitFor(() => recorder.lines.some(({ closed }) => closed === popup.id));
  await eventually(() =>
    expect(app.signalsOf(asked)).toEqual([
      ['ActionInvoked', 'early'],
      ['ActionInvoked', 'late'],
      ['NotificationClosed', 2],
    ]),
  );
});

test('what was closed while the peer was not running is taken out of its spool', async () => {
  const { laptop, recorder, server, app } = await scene();
  laptop.configure({ channels: recorder.channels, routes: [{ channel: 'hold' }] });
  await laptop.control('Reload');
  await laptop.lock();
  server.configure({ remotes: { laptop: dialling(laptop) }, routes: [{ channel: 'forward' }] });
  await server.control('Reload');
  const id = await app.notify('held');
  await eventually(() => expect([server.spooled().length, laptop.spooled().length]).toEqual([0, 1]));
  await laptop.relay.stop();
  await app.close(id);
  await laptop.startRelay({ routes: [{ channel: 'hold' }] });
  await eventually(async () => expect(await laptop.status()).toMatchObject({ open: '0', queued: '0' }));
});
