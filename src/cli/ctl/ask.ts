import { isatty } from 'node:tty';
import { CONTROL } from '../../bus/names.js';
import { askContent, shortId } from '../../core/notification/questions.js';
import { ControlClient } from '../../service/control-client.js';
import { fromDictionary, type HistoryEntry, type QuestionRecord } from '../../service/records.js';
import { DURATION_FORM, parseDuration } from '../../util/duration.js';
import { messageOf, RelayError } from '../../util/errors.js';
import { printable } from '../../util/text.js';
import type { Dictionary } from '../../util/typed.js';
import { SECOND } from '../../util/units.js';
import { UsageError } from '../usage.js';
import { parseFree } from './free-arguments.js';

const [YES, NO] = ['Yes', 'No'];
const Status = { answered: 0, usage: 2, no: 3, unanswered: 4 } as const;
const RESTART_MS = 30 * SECOND;

interface Question {
  readonly text: string;
  readonly choices: readonly string[];
  readonly takesText: boolean;
  readonly timeoutMs: number | undefined;
}

type Ending = { readonly answer: string } | { readonly why: string };

function tell(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

/** Leaving the bus, by whatever death, takes the question back. */
async function awaitAnswer(
  control: ControlClient,
  { text, choices, takesText, timeoutMs }: Question,
): Promise<Ending> {
  const { bus } = control;
  let [end, fail] = [(_: Ending): void => void _, (_: unknown): void => void _];
  const ending = new Promise<Ending>((resolve, reject) => ([end, fail] = [resolve, reject]));
  ending.catch(() => undefined);
  const watch = async (): Promise<unknown> => isatty(2) && control.call('Watch');
  let [relay, absence]: [string?, NodeJS.Timeout?] = [];

  bus.lost.add(() => fail(new RelayError('unavailable', 'The session bus has gone')));
  bus.watchOwners((name, owner) => {
    if (name !== CONTROL.destination) return;
    clearTimeout(absence);
    if (owner === '')
      return void (absence = setTimeout(
        fail,
        RESTART_MS,
        new RelayError('unavailable', 'The relay has stopped'),
      ));
    relay = owner;
    // An answer that it has found on starting comes before this list.
    Promise.all([asked, control.list<QuestionRecord>('ListQuestions'), watch()]).then(
      ([id, open]) =>
        open.some((question) => question.id === id) ||
        setImmediate(end, { why: 'the relay has lost the question' }),
      () => undefined,
    );
  });
  control.onSignal(({ sender, member, body }) => {
    // Any program could send a signal to this connection.
    if (sender !== relay) return;
    void asked.then((id) => {
      if (member === 'Answered' && body[0] === id)
        end(body[1] === true ? { answer: String(body[2]) } : { why: 'the question was closed' });
      if (member === 'Progress' && fromDictionary<HistoryEntry>(body[0] as Dictionary).id === id)
        tell(`  ${String(body[1])}`);
    });
  });
  const asked = (async (): Promise<number> => {
    relay = await bus.ownerOf(CONTROL.destination);
    await watch();
    return (await control.call<[number]>('Ask', 'sasb', [text, choices, takesText]))[0];
  })();
  if (timeoutMs !== undefined) setTimeout(end, timeoutMs, { why: 'the time is up' });
  const id = await asked;
  if (isatty(2)) tell(`Waiting for an answer to question ${shortId(id)}…`);
  return ending;
}

/** Exits 0 for nothing but an answer, and so not for its help: the question may be a variable that holds "-h". */
export async function ask(args: string[]): Promise<number> {
  const parsed = parseFree('ask', args);
  if (!parsed) return Status.usage;
  const {
    choice = [],
    text: takesText = false,
    timeout = [],
  } = parsed.values as { choice?: string[]; text?: boolean; timeout?: string[] };
  const [text, ...surplus] = parsed.positionals;
  if (text === undefined || surplus.length > 0)
    throw new UsageError('Give the question as one argument, in quotes');
  const timeoutMs = parseDuration(timeout.at(-1) ?? '');
  if (timeout.length > 0 && timeoutMs === undefined)
    throw new UsageError(`--timeout must be ${DURATION_FORM}`);
  const isPlain = choice.length === 0 && !takesText;
  const choices = isPlain ? [YES, NO] : choice;
  try {
    askContent(text, choices, takesText);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }

  const ending = await awaitAnswer(await ControlClient.connect(), { text, choices, takesText, timeoutMs });
  if ('why' in ending) return (tell(`notify-relayctl: There is no answer: ${ending.why}`), Status.unanswered);
  const lines = isatty(1) ? ending.answer.split('\n').map(printable) : [ending.answer];
  process.stdout.write(`${lines.join('\n')}\n`);
  return isPlain && ending.answer !== YES ? Status.no : Status.answered;
}
