import fc from 'fast-check';
import { commandMistakes } from '../../src/channels/command/command-line.js';
import { fill } from '../../src/channels/outbox/template.js';
import { madeOf } from '../support/arbitraries.js';

const text = madeOf('a', '😀', '{title}', '{message}', '$&', '<', '&', '*', '\\', ' ', 'x'.repeat(40));
const message = (title, body) => ({
  title,
  text: body,
  footer: [],
  app: 'app',
  machine: 'host',
  urgency: 'normal',
});
const UNESCAPE = {
  none: (given) => given,
  entities: (given) => given.replace(/&(amp|lt|gt);/g, (_, name) => ({ amp: '&', lt: '<', gt: '>' })[name]),
  markdown: (given) => given.replace(/\\(.)/g, '$1'),
};

test('a filled template reads as its values, or as their beginnings where it would be too long', () =>
  fc.assert(
    fc.property(
      text,
      text,
      fc.constantFrom(...Object.keys(UNESCAPE)),
      fc.integer({ min: 50, max: 400 }),
      (title, body, escape, maxLength) => {
        const filled = fill('({title}){unknown}({message})', message(title, body), { escape, maxLength });
        const values = /^\((.*)\)\{unknown\}\((.*)\)$/su.exec(filled).slice(1).map(UNESCAPE[escape]);
        expect([filled.length <= maxLength, filled.isWellFormed()]).toEqual([true, true]);
        for (const [index, whole] of [title, body].entries())
          expect(values[index]).toBe(
            values[index].endsWith('…') ? `${whole.slice(0, values[index].length - 1)}…` : whole,
          );
      },
    ),
    { numRuns: 1000 },
  ));

test.each([
  [['{app}'], 0, /program's name/],
  [['mail', '-s', '{title}'], 2, /"--title=\{title\}", or put "--"/],
  [['send', '--{urgency}'], 1, /could become an option/],
  [['sh', '-c', 'echo {title}'], 2, /"stdin", or as an argument/],
  [['/usr/bin/env', 'bash', '-euo', 'pipefail', '-lc', '--', 'echo {title}'], 6, /run as a script/],
  [['bash', '-c', '-o', 'errexit', 'echo {title}'], 4, /run as a script/],
  [['fish', '--command=echo {title}'], 1, /run as a script/],
  [['python3', '-c', 'print("{title}")'], 2, /run as a script/],
  [['timeout', '5', 'ssh', 'host', '--', 'echo', '{title}'], 6, /ssh hands it to a shell/],
  [['bash', '-s'], 'stdin', /a shell would run it/],
  [['ssh', '-T', 'host'], 'stdin', /a shell would run it/],
  [['ssh', 'host', 'sh'], 'stdin', /a shell would run it/],
])('%j is refused at %s', (command, place, advice) =>
  expect(commandMistakes(command, '{message}')).toEqual([[place, expect.stringMatching(advice)]]),
);

test.each([
  [['apprise', '--title={title}']],
  [['send', '--', '{title}', '{message}']],
  [['send', 'From {app}']],
  [['sh', '-c', 'echo "$1"', '--', '{message}']],
  [['sh', 'script.sh', '--', '{message}']],
  [['ssh', 'host', 'cat >>log']],
])('%j is safe', (command) => expect(commandMistakes(command, '{message}')).toEqual([]));

test('in a command that is accepted, no text makes an option of a word that was none', () =>
  fc.assert(
    fc.property(fc.array(madeOf('-', 'a', '=', '{title}'), { maxLength: 4 }), (args) => {
      fc.pre(commandMistakes(['send', ...args]).length === 0);
      const end = args.includes('--') ? args.indexOf('--') : args.length;
      for (const word of args.slice(0, end))
        expect(fill(word, message('--evil', ''), { escape: 'none', maxLength: 4000 })).not.toMatch(/^-+evil/);
    }),
  ));
