import { programName } from '../../system/processes.js';
import { hasPlaceholder, PLACEHOLDER } from '../outbox/template.js';

const SHELLS = /^((ba|da|a|z|k|mk|c|tc)?sh|fish|nu|pwsh)$/;
/** Others that take a script as an argument, and the options that give it. */
const SCRIPT_OPTIONS: readonly (readonly [program: RegExp, option: RegExp])[] = [
  [SHELLS, /^(-[a-z]*c[a-z]*|--command)$/i],
  [/^(python[\d.]*|su|runuser|flock|script)$/, /^(-[a-zA-Z]*c|--command)$/],
  [/^(perl|ruby|node|lua[\d.]*)$/, /^(-[a-zA-Z]*[eE]|-p|--eval|--print)$/],
  [/^env$/, /^(-[a-z]*S|--split-string)$/],
];
const AS_ARGUMENT = '["sh", "-c", "echo \\"$1\\"", "--", "{message}"]';

/** The place of the word that a program among these would run as code, if there is one. */
function scriptIndex(words: readonly string[], from: number): number | undefined {
  const name = programName(words[from] ?? '');
  const [, option] = SCRIPT_OPTIONS.find(([program]) => program.test(name)) ?? [];
  // The script may be joined to its option.
  const at = words.findIndex((word, index) => index > from && option?.test(word.split(/[^\w-]/, 1)[0] ?? ''));
  if (at < 0) return undefined;
  if (!option?.test(words[at] ?? '')) return at;
  return words.findIndex(
    (word, index) => index > at && !/^[-+]/.test(word) && !/^[-+]\w*o$/i.test(words[index - 1] ?? ''),
  );
}

/** Where notification text could become an option or code: the place of each such word, or `stdin`, and the safe form. */
export function commandMistakes(
  words: readonly string[],
  stdin = '',
): [place: number | 'stdin', message: string][] {
  const scripts = words.map((_, index) => scriptIndex(words, index));
  const ssh = words.findIndex((word) => /^(ssh|mosh|dbclient)$/.test(programName(word)));
  const mistakeAt = (word: string, index: number): string | undefined => {
    if (!hasPlaceholder(word)) return undefined;
    if (index === 0) return "must not have a placeholder: it is the program's name";
    if (scripts.includes(index))
      return `must not have a placeholder, since it is run as a script. Hand the text over in "stdin", or as an argument: ${AS_ARGUMENT}`;
    if (ssh >= 0 && index > ssh)
      return 'must not have a placeholder, since ssh hands it to a shell. Hand the text over with "stdin": "{message}"';
    const isGuarded =
      word.search(PLACEHOLDER) > word.search(/[^-]/) ||
      (!word.startsWith('-') && words.slice(1, index).includes('--'));
    return isGuarded
      ? undefined
      : 'must not begin with a placeholder, or text could become an option. Join it to its option, as in "--title={title}", or put "--" before it';
  };
  const mistakes = words.flatMap((word, index): [number | 'stdin', string][] => {
    const message = mistakeAt(word, index);
    return message === undefined ? [] : [[index, message]];
  });
  const operands = words.slice(Math.max(ssh, 0) + 1).filter((word) => !word.startsWith('-'));
  const readsScript =
    SHELLS.test(programName(words.findLast((word) => !word.startsWith('-')) ?? '')) &&
    !words.includes('--') &&
    scripts.every((at) => at === undefined);
  if (hasPlaceholder(stdin) && (readsScript || (ssh >= 0 && operands.length <= 1)))
    mistakes.push([
      'stdin',
      `must not have a placeholder, since a shell would run it. Give the shell a script: ${AS_ARGUMENT}`,
    ]);
  return mistakes;
}
