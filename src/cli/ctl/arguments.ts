import { makeParser, withOptions } from '../parser.js';
import { COMMANDS, type Command } from '../usage.js';

type Positional = 'state' | 'file' | 'session' | 'device' | 'shell' | 'duration' | 'app';

export interface Arguments extends Partial<
  Record<Positional | 'pin' | 'lines' | 'server' | 'topic', string>
> {
  readonly _: readonly string[];
  readonly json?: boolean;
  readonly dryRun?: boolean;
  readonly follow?: boolean;
  readonly noWait?: boolean;
}

/** Throws `UsageError`, or prints the help and exits. */
export function parseArguments(program: string, args: readonly string[]): Arguments {
  const commands: [string, Command][] = Object.entries(COMMANDS);
  const words = commands.flatMap(([name, { options = [] }]) => [
    name,
    ...options.map((option) => `--${option.name}`),
  ]);
  const parser = makeParser(program, args, words).usage(
    '$0 <command>\n\nAsks you wherever you are, and inspects, controls and installs notify-relay.',
  );
  for (const [, { usage, about, options, choices }] of commands) {
    const positional = /[<[](\w+)/.exec(usage)?.[1];
    parser.command(usage, about, (own) =>
      withOptions(positional ? own.positional(positional, { type: 'string', choices }) : own, options),
    );
  }
  return parser.demandCommand(1, 'Give a command').parseSync() as unknown as Arguments;
}
