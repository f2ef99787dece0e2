import { parseArgs } from 'node:util';
import { messageOf } from '../../util/errors.js';
import { COMMANDS, optionLabel, UsageError, type Command, type CommandName } from '../usage.js';
import { say, sayTable } from './output.js';

export function sayHelp(name: CommandName): void {
  const { usage, about, details, options = [] }: Command = COMMANDS[name];
  for (const line of [`notify-relayctl ${usage}`, '', `${about}.`, ...(details ? [details] : []), ''])
    say(line);
  sayTable(options.map((option) => [`  ${optionLabel(option)}`, option.about]));
}

/**
 * For a command that takes any words, of which yargs would read "help" as a command and a repeated option as its last.
 * @returns undefined once it has printed the help
 */
export function parseFree(
  name: CommandName,
  args: string[],
): { values: Record<string, string[] | boolean | undefined>; positionals: string[] } | undefined {
  const { options: own = [] }: Command = COMMANDS[name];
  const options = Object.fromEntries(
    own.map(({ name, value }) => [name, { type: value ? 'string' : 'boolean', multiple: !!value } as const]),
  );
  try {
    const parsed = parseArgs({
      args,
      allowPositionals: true,
      options: { ...options, help: { type: 'boolean', short: 'h' } },
    });
    return parsed.values.help ? void sayHelp(name) : parsed;
  } catch (error) {
    throw new UsageError(messageOf(error).replace(/\s+/g, ' '));
  }
}
