import { shortId } from '../../core/notification/questions.js';
import { ControlClient } from '../../service/control-client.js';
import type { QuestionRecord } from '../../service/records.js';
import { clockTime } from '../progress.js';
import { UsageError } from '../usage.js';
import { sayHelp } from './free-arguments.js';
import { say, sayJson } from './output.js';

export async function questions(json: boolean): Promise<void> {
  const all = await (await ControlClient.connect()).list<QuestionRecord>('ListQuestions');
  if (json) return sayJson(all);
  if (all.length === 0) say('No question is waiting.');
  for (const { id, time, origin, summary, body, choices, takes_text } of all) {
    const isClear = all.filter((other) => shortId(other.id) === shortId(id)).length === 1;
    say(`${isClear ? shortId(id) : id}  ${clockTime(new Date(time))}  ${origin && `[${origin}] `}${summary}`);
    for (const line of body ? body.split('\n') : []) say(`       ${line}`);
    say(`       ${[...choices, ...(takes_text ? ['any text'] : [])].join(' | ')}`);
  }
}

/** Whatever follows the id is the answer, but for a `--json` of its own at either end. */
export async function answer(args: string[]): Promise<void> {
  if (args[0] === '--help' || args[0] === '-h') return sayHelp('answer');
  const jsonAt =
    args[0] === '--json'
      ? 0
      : args.length > 2 && args.at(-1) === '--json' && args[1] !== '--'
        ? -1
        : undefined;
  const [id = '', ...words] = jsonAt === undefined ? args : args.toSpliced(jsonAt, 1);
  if (words[0] === '--' && words.length > 1) words.shift();
  if (!/^\d{1,10}$/.test(id) || Number(id) >= 2 ** 32 || words.length === 0)
    throw new UsageError('Give the id that "notify-relayctl questions" shows, and then the answer');
  await (await ControlClient.connect()).call('Answer', 'us', [Number(id), words.join(' ')]);
  if (jsonAt !== undefined) sayJson({ id: Number(id), answered: true });
}
