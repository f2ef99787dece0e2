import fc from 'fast-check';
import { signalFrom } from '../../src/bus/message.js';
import { BUS, CONTROL } from '../../src/bus/names.js';
import { asks, codeIn, listed, onTerminal, outcomeOf, typeTo } from '../support/asking.js';
import { displays, serverAndLaptop, takesStep } from '../support/following.js';
import { Machine } from '../support/machine.js';
import { Ntfy, SERVERS } from '../support/ntfy.js';
import { dialling, headless, seesPeers, withDunst, withRecorder } from '../support/scenes.js';
import { eventually, waitFor } from '../support/wait.js';

const TYPED = ' -n  $(x) "ü" \\n <b>&amp;';

async function onPhone(kind?, phone = {}) {
  const ntfy = await Ntfy.start(kind);
  return { ntfy, machine: await headless({ channels: ntfy.channel({ actions: true, ...phone }) }, 'server') };
}

describe('is answered', () => {
  test('by a button on the desktop, and by typing in a daemon that has inline replies', async () => {
    const { machine, recorder } = await withRecorder();
    const eavesdropper = await machine.app();
    const plain = asks(machine, 'Deploy?');
    const { id, actions } = await recorder.shows('Deploy?');
    await recorder.emit('ActionInvoked', id, actions[actions.indexOf('Yes') - 1]);
    const typed = asks(machine, '--text', 'Which?');
    await recorder.emit('NotificationReplied', (await recorder.shows('Which?')).id, TYPED);
    expect([await outcomeOf(plain), await outcomeOf(typed), eavesdropper.signals]).toEqual([
      [0, 'Yes\n'],
      [0, `${TYPED}\n`],
      [],
    ]);
    expect(machine.relay.stderr + (await machine.ctl('history', '--json'))).not.toContain('$(x)');
  });

  test("in a linked laptop's terminal, by the command that dunst's popup gives", async () => {
    const { server, laptop, dunst } = await serverAndLaptop();
    const asking = asks(server, '--choice=Tea', '--choice=Black coffee', 'Drink?\n<hot>');
    const { body } = await dunst.shows('[server] Drink?');
    const [, id] = /^&lt;hot&gt;\nAnswers: Tea \| Black coffee\nnotify-relayctl answer (\d{5}) ANSWER$/.exec(
      body,
    );
    expect(await laptop.ctl('questions')).toMatch(
      new RegExp(`^${id} .*\\[server\\] Drink\\?\\n +<hot>\\n +Tea \\| Black coffee$`),
    );
    await expect(laptop.ctl('answer', id, 'water')).rejects.toThrow('It takes: Tea | Black coffee');
    await laptop.ctl('answer', id, 'black', 'COFFEE');
    expect(await outcomeOf(asking)).toEqual([0, 'Black coffee\n']);
    await displays(dunst, 0);
    await expect(laptop.ctl('answer', id, 'Tea')).rejects.toThrow('no open question');
  });

  describe.each(SERVERS)('from a headless server through the %s server', (kind) => {
    test('by a button, by typed text, and by a fourth choice', async () => {
      const { ntfy, machine } = await onPhone(kind);
      const all = [
        asks(machine, 'Deploy?'),
        asks(machine, '--text', 'Branch?'),
        asks(machine, ...'abcd'.split('').map((label) => `--choice=${label}`), 'Letter?'),
      ];
      await ntfy.press((await ntfy.gets('Deploy?')).actions[0]);
      await typeTo(ntfy, `${codeIn(await ntfy.gets('Branch?'))} ${TYPED}`);
      const letter = await ntfy.gets('Letter?');
      for (const text of ['e', 'D']) await typeTo(ntfy, `${codeIn(letter)} ${text}`);
      expect([letter.actions.length, letter.message]).toEqual([3, expect.stringContaining('a | b | c | d')]);
      expect(await Promise.all(all.map(outcomeOf))).toEqual([
        [0, 'Yes\n'],
        [0, `${TYPED}\n`],
        [0, 'd\n'],
      ]);
    });

    test('by text that is typed while the relay is down', async () => {
      const { ntfy, machine } = await onPhone(kind);
      const asking = asks(machine, '--text', 'Branch?');
      await takesStep(machine, 'Branch?', /delivered to phone/);
      await machine.relay.stop('SIGKILL');
      await typeTo(ntfy, `${codeIn(await ntfy.gets('Branch?'))} main`);
      await machine.startRelay();
      expect(await outcomeOf(asking)).toEqual([0, 'main\n']);
    });
  });

  test('in a terminal, as a phone with no buttons says; with no bus address, as under cron', async () => {
    const { ntfy, machine } = await onPhone('modern', { actions: false });
    const asking = machine.spawn('notify-relayctl', ['ask', 'Deploy?'], { DBUS_SESSION_BUS_ADDRESS: '' });
    const [, id] = /Yes \| No\nAnswer at a desktop, or on server: notify-relayctl answer (\d+)/.exec(
      (await ntfy.gets('Deploy?')).message,
    );
    expect(JSON.parse(await machine.ctl('answer', id, 'yes', '--json'))).toMatchObject({ answered: true });
    expect([await outcomeOf(asking), asking.stderr]).toEqual([[0, 'Yes\n'], '']);
  });
});

describe('does not exit 0 for', () => {
  const emits =
    (member, detail) =>
    async ({ recorder, id }) => {
      await recorder.emit(member, id, detail);
      await recorder.emit('NotificationClosed', id, 2);
    };

  test.each([
    ['a no', emits('ActionInvoked', 'choice-1'), 3],
    ['a dismissal', emits('NotificationClosed', 2), 4],
    ["a click on the popup's body", emits('ActionInvoked', 'default'), 4],
    ['a button that it does not have', emits('ActionInvoked', 'yes'), 4],
    ['a typed yes where it took no text', emits('NotificationReplied', 'Yes'), 4],
    [
      'a close by another program',
      async ({ machine, question }) => (await machine.app()).close(question.id),
      4,
    ],
    ['a relay that is stopped', ({ machine }) => machine.relay.stop(), 4],
    ['a relay that is killed and stays away', ({ machine }) => machine.relay.stop('SIGKILL'), 1],
    ['a bus that goes', ({ machine }) => machine.busDaemon.stop('SIGKILL'), 1],
    [
      'a relay that comes back without the question',
      ({ machine }) =>
        machine.relay
          .stop('SIGKILL')
          .then(() => machine.startRelay(undefined, [], { XDG_STATE_HOME: machine.path('other') })),
      4,
    ],
    [
      'a yes to words that have replaced it',
      async ({ machine, recorder, question, id }) => {
        await (await machine.app()).notify('Tea?', { id: question.id, actions: ['choice-0', 'Yes'] });
        await recorder.emit('ActionInvoked', (await recorder.shows('Tea?')).id, 'choice-0');
        await recorder.emit('NotificationClosed', id, 2);
      },
      4,
    ],
    [
      "a yes in another program's signal",
      async ({ machine, recorder, question, id }) => {
        for (const destination of (await machine.bus.call(BUS, 'ListNames'))[0].filter((name) =>
          name.startsWith(':'),
        ))
          machine.bus.send({
            ...signalFrom(CONTROL, 'Answered', 'ubs', [question.id, true, 'Yes']),
            destination,
          });
        await recorder.emit('NotificationClosed', id, 2);
      },
      4,
    ],
  ])('%s', async (_, act, status) => {
    const { machine, recorder } = await withRecorder();
    const asking = asks(machine, 'Deploy?');
    await act({
      machine,
      recorder,
      id: (await recorder.shows('Deploy?')).id,
      question: await listed(machine, 'Deploy?'),
    });
    expect(await outcomeOf(asking)).toEqual([status, status === 3 ? 'No\n' : '']);
  });

  test.each([
    [['--timeout', '0.2s', 'Deploy?'], 4, /time is up/],
    [['dropped'], 4, /closed/],
    [['--timeout', 'soon', 'x'], 2, /"5m"/],
    [['-h'], 2, /^$/],
    [['--version'], 2, /Unknown option/],
    [['--timeout=1s', 'help'], 4, /time is up/],
    [[' '], 2, /empty/],
    [['Deploy', 'now?'], 2, /in quotes/],
    [['--choice=a', '--choice=A', 'x'], 2, /letter case/],
  ])('%j', async (args, status, said) => {
    const machine = await headless({ routes: [{ match: { summary: 'dropped' }, channel: 'drop' }] });
    const asking = asks(machine, ...args);
    expect([await asking.exited, asking.stderr]).toEqual([status, expect.stringMatching(said)]);
  });

  test('a relay that is not running', async () => {
    const asking = asks(await Machine.create(), 'Deploy?');
    expect([await asking.exited, asking.stderr]).toEqual([1, expect.stringContaining('not running')]);
  });

  test('a click on dunst where there is one choice', async () => {
    const { machine, dunst } = await withDunst();
    const asking = asks(machine, '--choice=Go', 'Deploy?');
    await dunst.click();
    await dunst.ctl('close');
    expect(await outcomeOf(asking)).toEqual([4, '']);
  });
});

test.each(['SIGINT', 'SIGKILL'])('%s takes the question back everywhere', async (signal) => {
  const { ntfy, server, laptop, dunst } = await serverAndLaptop();
  const asking = asks(server, 'Deploy?');
  await displays(dunst, 1);
  await laptop.lock();
  await takesStep(server, 'Deploy?', /delivered to phone/);
  expect(await asking.stop(signal)).toBe(signal);
  await displays(dunst, 0);
  await eventually(async () =>
    expect([ntfy.events.at(-1).event, await laptop.list('ListQuestions')]).toEqual(['message_clear', []]),
  );
});

test('on a terminal it says where the question is, and shows an answer as text', async () => {
  const { machine } = await withDunst();
  const terminal = onTerminal(machine.putOnPath(), 'notify-relayctl ask --text Name?');
  await terminal.says(/Waiting for an answer[^]*delivered to dbus/);
  await machine.ctl('answer', String((await listed(machine, 'Name?')).id), '\x1b[2Jx');
  await terminal.says(/^\\u001b\[2Jx/m);
});

test('fifty at once, some with the same text, each get their own answer from three places, once', async () => {
  const ntfy = await Ntfy.start();
  const { machine: laptop, recorder } = await withRecorder({}, 'laptop');
  const server = await headless(
    { channels: ntfy.channel({ actions: true }), remotes: { laptop: dialling(laptop) } },
    'server',
  );
  await seesPeers(server, { laptop: true });
  // The text is the same for every fifth, and only a choice tells them apart.
  const all = Array.from({ length: 50 }, (_, n) =>
    asks(server, '--text', `--choice=c${n}`, '--choice=other', `Question ${n % 10}`),
  );
  await waitFor(() => recorder.received.length === 50 && ntfy.messages.length === 50, 60_000);
  const questions = await server.list('ListQuestions');
  const PLACES = [
    (n) =>
      recorder.emit(
        'NotificationReplied',
        recorder.received.find(({ actions }) => actions.includes(`c${n}`)).id,
        `a${n}`,
      ),
    (n) =>
      typeTo(ntfy, `${codeIn(ntfy.messages.find(({ actions }) => actions?.[0].label === `c${n}`))} a${n}`),
    (n) =>
      server
        .control('Answer', 'us', questions.find(({ choices }) => choices[0] === `c${n}`).id, `a${n}`)
        .catch(() => undefined),
  ];
  const moves = all.flatMap((_, n) => [
    [n, n % 3],
    [n, (n + 1) % 3],
  ]);
  for (const [n, place] of fc.sample(fc.shuffledSubarray(moves, { minLength: moves.length }), 1)[0])
    await PLACES[place](n);
  expect(await Promise.all(all.map(outcomeOf))).toEqual(all.map((_, n) => [0, `a${n}\n`]));
  expect([await server.list('ListQuestions'), await laptop.list('ListQuestions')]).toEqual([[], []]);
});

describe('a code', () => {
  async function asked(machine, ntfy, summary) {
    const asking = asks(machine, '--text', summary);
    return { asking, code: codeIn(await ntfy.gets(summary)) };
  }
  const wrong = (code, by) => String((Number(code) + by) % 10_000).padStart(4, '0');

  test('does nothing if it is wrong, replayed, expired or in a message of another shape', async () => {
    const { ntfy, machine } = await onPhone();
    const [used, expired, open] = [
      await asked(machine, ntfy, 'a'),
      await asked(machine, ntfy, 'b'),
      await asked(machine, ntfy, 'c'),
    ];
    await typeTo(ntfy, `${used.code} first`);
    await expired.asking.stop();
    for (const text of [
      `${used.code} again`,
      `${expired.code} late`,
      `${wrong(open.code, 1)} x`,
      open.code,
      `${open.code}x y`,
      ...Array(9).fill('chatter'),
    ])
      await typeTo(ntfy, text);
    await typeTo(ntfy, `${open.code} titled`, { 'X-Title': 't' });
    await typeTo(ntfy, `${open.code} tagged`, { 'X-Tags': 't' });
    await typeTo(ntfy, `${open.code} right`);
    expect([await outcomeOf(used.asking), await outcomeOf(open.asking)]).toEqual([
      [0, 'first\n'],
      [0, 'right\n'],
    ]);
  });

  test('can be guessed at five times, restart or not, and a later question starts afresh', async () => {
    const { ntfy, machine } = await onPhone();
    const { asking, code } = await asked(machine, ntfy, 'guessed at');
    for (const by of [1, 2, 3]) await typeTo(ntfy, `${wrong(code, by)} x`);
    await machine.relay.stop('SIGUSR2').then(() => machine.startRelay());
    for (const by of [4, 5, 0]) await typeTo(ntfy, `${wrong(code, by)} x`);
    const later = await asked(machine, ntfy, 'later');
    await typeTo(ntfy, `${later.code} fine`);
    expect(await outcomeOf(later.asking)).toEqual([0, 'fine\n']);
    await machine.ctl('answer', String((await listed(machine, 'guessed at')).id), 'by hand');
    expect(await outcomeOf(asking)).toEqual([0, 'by hand\n']);
  });

  test("of another machine's on the same topic is no guess", async () => {
    const { ntfy, machine } = await onPhone();
    const other = await headless({ channels: ntfy.channel({ actions: true }) }, 'other');
    const own = await asked(machine, ntfy, 'own');
    for (let count = 0; count < 6; count++)
      await typeTo(ntfy, `${(await asked(other, ntfy, `other ${count}`)).code} x`);
    await typeTo(ntfy, `${own.code} mine`);
    expect(await outcomeOf(own.asking)).toEqual([0, 'mine\n']);
  });
});

test("a peer that was not sent it, and a gateway's client, can neither list nor answer it", async () => {
  const machine = await Machine.create();
  await machine.startRelay({ gateways: { box: { type: 'dbus', socket: machine.path('box'), allow: [{}] } } });
  const peer = await headless({ remotes: { local: dialling(machine) } }, 'peer');
  await seesPeers(machine, { peer: false });
  const asking = asks(machine, 'Deploy?');
  const { id } = await listed(machine, 'Deploy?');
  const client = await machine.connect(`unix:path=${machine.path('box')}`);
  await expect(client.call(CONTROL, 'ListQuestions')).rejects.toThrow(/may not/);
  await expect(client.call(CONTROL, 'Answer', 'us', [id, 'Yes'])).rejects.toThrow(/may not/);
  await expect(peer.control('Answer', 'us', id, 'Yes')).rejects.toThrow(/no open question/);
  expect([await peer.list('ListQuestions'), asking.status]).toEqual([[], undefined]);
});
