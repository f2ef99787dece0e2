import { RelayError } from '../../util/errors.js';
import { folded } from '../../util/text.js';
import { dictionary, typed } from '../../util/typed.js';
import { escapeMarkup } from './markup.js';
import type { Action, Content, Notification, Reaction } from './notification.js';

/** Marks what `ask` has sent, on every machine. */
const ASK_HINT = 'x-notify-relay-ask';
const REPLY = 'inline-reply';
/** dunst presses a notification's only button at a click on its body, so a single choice gets this beside it. */
const CANCEL: Action = { key: 'cancel', label: 'Cancel' };
const SHORT_ID_DIGITS = 5;

export function isAsk({ hints }: Content): boolean {
  return ASK_HINT in hints;
}

export function takesText({ actions }: Content): boolean {
  return actions.some(({ key }) => key === REPLY);
}

export function choicesOf(content: Content): Action[] {
  return content.actions.filter(
    ({ key }) => key !== REPLY && key !== 'default' && !(isAsk(content) && key === CANCEL.key),
  );
}

/** Its first line is the summary. Throws for what could not be answered without doubt. */
export function askContent(text: string, choices: readonly string[], allowsText: boolean): Content {
  const [summary = '', ...rest] = text.trim().split('\n');
  if (summary === '') throw new RelayError('invalid', 'The question is empty');
  if (choices.length === 0 && !allowsText)
    throw new RelayError('invalid', 'The question has no choices, and takes no text');
  if (choices.some((choice) => choice.trim() === '' || choice.includes('\n')))
    throw new RelayError('invalid', 'A choice must be one line, and not empty');
  if (new Set(choices.map((choice) => folded(choice.trim()))).size < choices.length)
    throw new RelayError('invalid', 'Two choices are the same, or differ only in letter case');
  const actions = choices.map((label, index) => ({ key: `choice-${index}`, label }));
  if (actions.length === 1) actions.push(CANCEL);
  if (allowsText) actions.push({ key: REPLY, label: 'Reply' });
  const hints = dictionary([
    ['urgency', typed('y', 2)],
    [ASK_HINT, typed('b', true)],
  ]);
  return {
    appName: 'ask',
    appIcon: 'dialog-question',
    summary,
    body: escapeMarkup(rest.join('\n')),
    actions,
    hints,
    expireTimeout: 0,
  };
}

/** What typed words mean for this question. Undefined if they are no answer to it. */
export function readAnswer(content: Content, text: string): Reaction | undefined {
  const choices = choicesOf(content);
  const isExact = ({ label }: Action): boolean => label === text;
  const isAlike = ({ label }: Action): boolean => folded(label.trim()) === folded(text.trim());
  const isKey = ({ key }: Action): boolean => key === text && !isAsk(content);
  const chosen =
    choices.find(isExact) ??
    (takesText(content) ? undefined : (choices.find(isAlike) ?? choices.find(isKey)));
  if (chosen) return { type: 'action', key: chosen.key };
  return takesText(content) && text.trim() !== '' ? { type: 'reply', text } : undefined;
}

/** The choice or the text that a reaction stands for, if it is an answer. */
export function answerOf(content: Content, reaction: Reaction): string | undefined {
  if (reaction.type === 'action') return choicesOf(content).find(({ key }) => key === reaction.key)?.label;
  return reaction.type === 'reply' && takesText(content) && reaction.text.trim() !== ''
    ? reaction.text
    : undefined;
}

/** Few enough digits to type. Ids are given out in order, so another 100,000 come before these do again. */
export function shortId(id: number): string {
  return String(id).slice(-SHORT_ID_DIGITS);
}

/** What may be typed, for a reader. */
export function describeAnswers(content: Content): string {
  return [...choicesOf(content).map(({ label }) => label), ...(takesText(content) ? ['any text'] : [])].join(
    ' | ',
  );
}

export function answerCommand({ id }: Notification): string {
  return `notify-relayctl answer ${shortId(id)} ANSWER`;
}
