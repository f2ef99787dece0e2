import yargs, { type Argv } from 'yargs';
import { suggest } from '../util/suggest.js';
import { VERSION } from '../util/version.js';
import { UsageError, type Option } from './usage.js';

export function withOptions(parser: Argv, options: readonly Option[] = []): Argv {
  for (const { name, short, value, about } of options) {
    parser.option(name, {
      alias: short,
      describe: about,
      type: value ? 'string' : 'boolean',
      requiresArg: value !== undefined,
    });
  }
  return parser;
}

/**
 * A strict parser that throws `UsageError`. Values stay text, so that a topic may be all digits.
 * @param words what a mistyped argument is compared with
 */
export function makeParser(program: string, args: readonly string[], words: readonly string[]): Argv {
  return yargs([...args])
    .scriptName(program)
    .locale('en')
    .parserConfiguration({
      'duplicate-arguments-array': false,
      'parse-positional-numbers': false,
      'dot-notation': false,
      'boolean-negation': false,
    })
    .version(`${program} ${VERSION}`)
    .help()
    .alias('help', 'h')
    .wrap(Math.min(110, process.stdout.columns || 110))
    .strict()
    .check((parsed) => refuseIgnored(args, parsed))
    .fail((message: string | null, error: Error | undefined) => {
      if (error && error.name !== 'YError') throw error;
      throw new UsageError(reworded((message ?? error?.message ?? '').replace(/\s*\n\s*/g, ' '), words));
    });
}

/** yargs would take `--dry-run=1` for false, and pass over whatever follows `--`. */
function refuseIgnored(args: readonly string[], parsed: Record<string, unknown>): true {
  const end = args.indexOf('--');
  if (end >= 0 && end < args.length - 1) throw new UsageError('Nothing may follow "--" here');
  for (const arg of args) {
    const [, flag, name = ''] = /^(--?([\w-]+))=(?!(true|false)$)/.exec(arg) ?? [];
    if (typeof parsed[name] === 'boolean') throw new UsageError(`${flag} takes no value`);
  }
  return true;
}

function reworded(message: string, words: readonly string[]): string {
  const [, given, choices] = /Given: "(.*)", Choices: (.*)/.exec(message) ?? [];
  if (given !== undefined) return `It cannot be "${given}"; ${suggest(given, choices?.match(/\w+/g) ?? [])}`;
  if (message.startsWith('Not enough non-option')) return 'An argument is missing';
  const unknown = /^Unknown arguments?: ([^,]+)/.exec(message)?.[1];
  if (unknown === undefined) return message;
  const advice = suggest(unknown, words);
  return `Unknown argument "${unknown}"${advice.startsWith('did') ? `; ${advice}` : ''}`;
}
