import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CRITICAL } from '../support/app.js';
import { answerOf, ask, askOnPhone, buzzesOf, displays, read } from '../support/following.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { headless, withDunstAndPhone } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

async function scene(kind?) {
  const ntfy = await Ntfy.start(kind);
  const machine = await headless({ channels: ntfy.channel({ actions: true }) });
  return { ntfy, machine, ...(await askOnPhone(machine, ntfy)) };
}

const questionsOf = (machine) => readdirSync(join(machine.stateDir, 'questions'));

describe.each(SERVERS)('with the %s server', (kind) => {
  test.each(['after', 'before'])(
    'a press %s the start that follows kill -9 gives the script its answer',
    async (when) => {
      const { ntfy, machine, asking, actions } = await scene(kind);
      await machine.relay.stop('SIGKILL');
      if (when === 'before') await ntfy.press(actions[0]);
      await machine.startRelay();
      if (when === 'after') await ntfy.press(actions[0]);
      expect([await answerOf(asking), await buzzesOf(machine, ntfy), questionsOf(machine)]).toEqual([
        'yes\n',
        ['Deploy?'],
        [],
      ]);
    },
  );
});

test.each([
  [
    'its asker has died',
    ({ machine, asking }) => machine.relay.stop('SIGKILL').then(() => asking.stop('SIGKILL')),
  ],
  ['a plain stop has ended its id', ({ machine, asking }) => machine.relay.stop().then(() => asking.exited)],
])('a stored question is taken off the phone once %s', async (_, interrupt) => {
  const { ntfy, machine, asking, sequence_id } = await scene();
  await interrupt({ machine, asking });
  await machine.startRelay();
  await eventually(() => expect(ntfy.events.at(-1)).toMatchObject({ event: 'message_clear', sequence_id }));
  expect([asking.stdout, (await machine.status()).open, questionsOf(machine)]).toEqual(['', '0', []]);
});

test('a plain stop ends an undelivered question, and its text arrives later without buttons', async () => {
  const ntfy = await Ntfy.start();
  const machine = await headless({ channels: ntfy.channel({ actions: true }) });
  ntfy.fault = 503;
  const asking = ask(machine, 'Deploy?');
  await waitFor(() => ntfy.requests.length > 0);
  await machine.relay.stop();
  expect(await answerOf(asking)).toBe('');
  ntfy.fault = undefined;
  await machine.startRelay();
  expect((await ntfy.gets('Deploy?')).actions).toBeUndefined();
});

test('after kill -9, a question and what was unseen are shown again, what was seen ends, and no id is used twice', async () => {
  const { machine, dunst } = await withDunstAndPhone();
  const app = await machine.app();
  const seen = await app.notify('seen');
  const question = await app.notify('question', { hints: CRITICAL, actions: ['yes', 'Yes'] });
  await read(machine, 'question');
  const unseen = await app.notify('unseen');
  await displays(dunst, 3);
  await machine.relay.stop('SIGKILL');
  await machine.startRelay();

  await displays(dunst, 2);
  expect(app.signals).toEqual([['NotificationClosed', seen, 4]]);
  await dunst.click();
  await eventually(() => expect(app.signalsOf(question)[0]).toEqual(['ActionInvoked', 'yes']));
  expect(await app.notify('fresh')).toBe(seen + 4096);
  await app.close(unseen);
  expect(app.signalsOf(unseen)).toEqual([['NotificationClosed', 3]]);
});
