import { ControlClient } from '../service/control-client.js';
import type { Arguments } from './ctl/arguments.js';
import { completionScript } from './ctl/completion.js';
import { say } from './ctl/output.js';
import { devices, pair, unpair } from './ctl/pair.js';
import { mute, pause, resume, unmute } from './ctl/quiet.js';
import { peers, reload, status } from './ctl/status.js';
import { runProgram } from './exit.js';
import { COMMANDS, UsageError, type Command, type CommandName } from './usage.js';

const PROGRAM = 'notify-relayctl';

type Result = Promise<number | void> | number | void;

function count(lines: string | undefined): number | undefined {
  if (lines !== undefined && !/^\d+$/.test(lines)) throw new UsageError('--lines takes a whole number');
  return lines === undefined ? undefined : Number(lines);
}

// Each loads only what it needs, since a status bar or a script may call it often.

/** These take words that yargs would read differently: free text, a command, or notify-send's options. */
const FREE_HANDLERS = {
  ask: async (args) => (await import('./ctl/ask.js')).ask(args),
  answer: async (args) => (await import('./ctl/questions.js')).answer(args),
  run: async (args) => (await import('./ctl/run.js')).run(args),
  explain: async (args) => (await import('./ctl/inspect.js')).explain(args),
} satisfies Record<string, (args: string[]) => Result>;

const HANDLERS: Record<Exclude<CommandName, keyof typeof FREE_HANDLERS>, (args: Arguments) => Result> = {
  status: ({ json = false }) => status(json),
  peers: ({ json = false }) => peers(json),
  questions: async ({ json = false }) => (await import('./ctl/questions.js')).questions(json),
  history: async ({ json = false, lines }) => (await import('./ctl/inspect.js')).history(json, count(lines)),
  watch: async ({ json = false }) => (await import('./ctl/inspect.js')).watch(json),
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
  'check-config': async ({ file }) => (await import('./ctl/inspect.js')).checkConfig(file),
  pair: ({ session, pin }) => pair(session, pin),
  devices: ({ json = false }) => devices(json),
  unpair: ({ device = '' }) => unpair(device),
  install: async ({ dryRun = false, json = false }) =>
    (await import('./ctl/install.js')).install({ dryRun, json }),
  uninstall: async ({ dryRun = false, json = false }) =>
    (await import('./ctl/install.js')).uninstall({ dryRun, json }),
  doctor: async ({ json = false }) => (await import('./ctl/doctor.js')).doctor(json),
  logs: async ({ follow = false, lines }) => (await import('./ctl/install.js')).logs(follow, count(lines)),
  completion: ({ shell }) =>
    void process.stdout.write(completionScript(shell ?? process.env.SHELL ?? 'bash')),
};

/** A command alone, or with `--json`, which is not worth the time that yargs takes to load. */
function parsePlain([name = '', ...rest]: readonly string[]): Arguments | undefined {
  const { usage, options = [] }: Partial<Command> = Object.hasOwn(COMMANDS, name)
    ? COMMANDS[name as CommandName]
    : {};
  const json = rest.length === 1 && rest[0] === '--json' && options.some((option) => option.name === 'json');
  return usage && !usage.includes('<') && (json || rest.length === 0) ? { _: [name], json } : undefined;
}

async function main(): Promise<number | void> {
  const args = process.argv.slice(2);
  const at = args[0] === '--json' ? 1 : 0;
  const first = args[at] ?? '';
  if (Object.hasOwn(FREE_HANDLERS, first))
    return FREE_HANDLERS[first as keyof typeof FREE_HANDLERS](args.toSpliced(at, 1));

  const parsed = parsePlain(args) ?? (await import('./ctl/arguments.js')).parseArguments(PROGRAM, args);
  const name = parsed._[0] ?? '';
  if (!Object.hasOwn(HANDLERS, name)) throw new UsageError(`Unknown command "${name}"`);
  return HANDLERS[name as keyof typeof HANDLERS](parsed);
}

runProgram(PROGRAM, main);
