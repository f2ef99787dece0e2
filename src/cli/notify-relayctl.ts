import { ControlClient } from '../service/control-client.js';
import { completionScript } from './ctl/completion.js';
import { doctor } from './ctl/doctor.js';
import { checkConfig, explain, history, peers, reload, status, watch } from './ctl/inspect.js';
import { install, logs, uninstall } from './ctl/install.js';
import { say } from './ctl/output.js';
import { devices, pair, unpair } from './ctl/pair.js';
import { mute, pause, resume, unmute } from './ctl/quiet.js';
import { runProgram } from './exit.js';
import { makeParser, withOptions } from './parser.js';
import { COMMANDS, UsageError, type Command, type CommandName } from './usage.js';

const PROGRAM = 'notify-relayctl';

type Positional = 'state' | 'file' | 'session' | 'device' | 'shell' | 'duration' | 'app';
type TextArgument = Positional | 'pin' | 'lines' | 'server' | 'topic';

interface Arguments extends Partial<Record<TextArgument, string>> {
  readonly _: readonly string[];
  readonly json?: boolean;
  readonly dryRun?: boolean;
  readonly follow?: boolean;
  readonly noWait?: boolean;
}

function count(lines: string | undefined): number | undefined {
  if (lines !== undefined && !/^\d+$/.test(lines)) throw new UsageError('--lines takes a whole number');
  return lines === undefined ? undefined : Number(lines);
}

const HANDLERS: Record<CommandName, (args: Arguments) => Promise<number | void> | number | void> = {
  status: ({ json = false }) => status(json),
  peers: ({ json = false }) => peers(json),
  history: ({ json = false, lines }) => history(json, count(lines)),
  watch: ({ json = false }) => watch(json),
  explain: () => explain(process.argv.slice(2).toSpliced(process.argv.slice(2).indexOf('explain'), 1)),
  'lock-state': async ({ state }) => {
    await (await ControlClient.connect()).call('SetLockOverride', 's', [state]);
    say(
      state === 'auto'
        ? 'The lock state is detected again.'
        : `The screen counts as ${state} until "${PROGRAM} lock-state auto".`,
    );
  },
  phone: async ({ server, topic, noWait }) =>
    (await import('./ctl/phone.js')).phone({ server, topic, wait: !noWait }),
  pause: ({ duration }) => pause(duration),
  resume,
  mute: ({ app, json = false }) => mute(app, json),
  unmute: ({ app = '' }) => unmute(app),
  reload,
  'check-config': ({ file }) => checkConfig(file),
  pair: ({ session, pin }) => pair(session, pin),
  devices: ({ json = false }) => devices(json),
  unpair: ({ device = '' }) => unpair(device),
  install: ({ dryRun = false, json = false }) => install({ dryRun, json }),
  uninstall: ({ dryRun = false, json = false }) => uninstall({ dryRun, json }),
  doctor: ({ json = false }) => doctor(json),
  logs: ({ follow = false, lines }) => logs(follow, count(lines)),
  completion: ({ shell }) =>
    void process.stdout.write(completionScript(shell ?? process.env.SHELL ?? 'bash')),
};

async function main(): Promise<number | void> {
  const args = process.argv.slice(2);
  // Its arguments are notify-send's, which yargs would read differently: -h is a hint there.
  if (args.find((arg) => arg !== '--json') === 'explain') return HANDLERS.explain({ _: [] });

  const commands: [string, Command][] = Object.entries(COMMANDS);
  const words = commands.flatMap(([name, { options = [] }]) => [
    name,
    ...options.map((option) => `--${option.name}`),
  ]);
  const parser = makeParser(PROGRAM, args, words).usage(
    '$0 <command>\n\nInspects, controls and installs notify-relay.',
  );
  for (const [, { usage, about, options, choices }] of commands) {
    const positional = /[<[](\w+)/.exec(usage)?.[1];
    parser.command(usage, about, (own) =>
      withOptions(positional ? own.positional(positional, { type: 'string', choices }) : own, options),
    );
  }
  const parsed = parser.demandCommand(1, 'Give a command').parseSync() as unknown as Arguments;
  const name = parsed._[0] ?? '';
  if (!Object.hasOwn(HANDLERS, name)) throw new UsageError(`Unknown command "${name}"`);
  return HANDLERS[name as CommandName](parsed);
}

runProgram(PROGRAM, main);
