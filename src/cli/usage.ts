// The programs' options and commands, from which the help, the completions and the man pages are all made.

export interface Option {
  readonly name: string;
  readonly short?: string;
  /** Names the value, for an option that takes one. */
  readonly value?: string;
  readonly about: string;
}

export interface Command {
  /** As yargs reads it: `<required>`, `[optional]`. */
  readonly usage: string;
  readonly about: string;
  /** For its own help, and the man page. */
  readonly details?: string;
  readonly options?: readonly Option[];
  readonly choices?: readonly string[];
}

export const DAEMON_OPTIONS: readonly Option[] = [
  { name: 'config', value: 'FILE', about: 'The configuration; ~/.config/notify-relay.jsonc by default' },
  { name: 'config-dir', value: 'DIR', about: 'Look for the configuration here, in place of XDG_CONFIG_HOME' },
  { name: 'ntfy-topic', value: 'TOPIC', about: 'Send notifications to this ntfy topic when you are away' },
  { name: 'ntfy-server', value: 'URL', about: 'The ntfy server; https://ntfy.sh by default' },
  { name: 'listen', value: 'HOST:PORT', about: 'Serve gRPC on TCP too, with a token' },
  {
    name: 'unix',
    value: 'PATH',
    about: 'The gRPC socket; notify-relay.sock in the runtime directory by default',
  },
  { name: 'token', value: 'TOKEN', about: 'The bearer token for TCP' },
  { name: 'token-file', value: 'FILE', about: 'A file that holds the token; made if it is missing' },
  { name: 'log-level', value: 'LEVEL', about: 'error, warn, info (the default) or debug' },
  { name: 'fail-safe', about: 'With a bad configuration, serve this desktop alone and do not exit' },
  { name: 'check', about: 'Print the version, the configuration file and the phones as JSON, and exit' },
  { name: 'print', about: 'Write each notification, and where it went, to standard output' },
];

export const SEND_OPTIONS: readonly Option[] = [
  { name: 'urgency', short: 'u', value: 'LEVEL', about: 'low, normal or critical' },
  { name: 'expire-time', short: 't', value: 'MS', about: 'How long to show it, in milliseconds' },
  { name: 'app-name', short: 'a', value: 'NAME', about: 'The name of the sending app' },
  { name: 'icon', short: 'i', value: 'ICON', about: 'A picture file, or the name of a themed icon' },
  { name: 'app-icon', short: 'n', value: 'ICON', about: "The app's own icon, where --icon is the picture" },
  { name: 'category', short: 'c', value: 'TYPE', about: 'The category, such as email.arrived' },
  { name: 'transient', short: 'e', about: 'Do not keep it once it has been shown' },
  {
    name: 'hint',
    short: 'h',
    value: 'TYPE:NAME:VALUE',
    about: 'A hint of type boolean, int, double, string, byte or variant',
  },
  { name: 'print-id', short: 'p', about: 'Print its id' },
  { name: 'replace-id', short: 'r', value: 'ID', about: 'Replace the notification with this id' },
  { name: 'wait', short: 'w', about: 'Wait until it is closed' },
  {
    name: 'action',
    short: 'A',
    value: '[KEY=]LABEL',
    about: 'Add a button, wait, and print the key of the one chosen',
  },
  { name: 'help', short: '?', about: 'Show this help' },
  { name: 'version', short: 'v', about: 'Show the version' },
];

const JSON_OPTION: Option = { name: 'json', about: 'Print JSON' };
const DRY_RUN: Option = { name: 'dry-run', about: 'List the changes without making them' };

export const COMMANDS = {
  ask: {
    usage: 'ask <text>',
    about: 'Ask a question wherever you are, and print the answer',
    details:
      'With the buttons Yes and No, it exits 0 for yes, 3 for no and 4 for no answer. With --choice or --text it exits 0 for any answer, so compare the output: [ "$(notify-relayctl ask --choice=now --choice=later When?)" = now ] && ./deploy',
    options: [
      { name: 'choice', value: 'LABEL', about: 'Offer this in place of Yes and No; give it once for each' },
      { name: 'text', about: 'Take a typed answer' },
      { name: 'timeout', value: 'TIME', about: 'Give up after a time such as 10m; 24h by default' },
    ],
  },
  questions: { usage: 'questions', about: 'List the questions that wait for you', options: [JSON_OPTION] },
  answer: { usage: 'answer <id> <text>', about: 'Answer one of them', options: [JSON_OPTION] },
  run: {
    usage: 'run <command>',
    about: 'Run a command, then tell how it ended and how long it took',
    details:
      'Put -- before the command. Its input, output, signals and exit status are passed through. Its arguments are not sent.',
  },
  status: { usage: 'status', about: 'Show what the relay sees and does', options: [JSON_OPTION] },
  peers: { usage: 'peers', about: 'List other relays, linked or not', options: [JSON_OPTION] },
  history: {
    usage: 'history',
    about: 'Show where recent notifications went, why, and how they ended',
    options: [{ name: 'lines', short: 'n', value: 'COUNT', about: 'Only the last so many' }, JSON_OPTION],
  },
  watch: { usage: 'watch', about: 'Follow notifications as they are routed', options: [JSON_OPTION] },
  explain: {
    usage: 'explain',
    about: "Show which route would take a notification; takes notify-send's arguments",
    options: [JSON_OPTION],
  },
  'lock-state': {
    usage: 'lock-state <state>',
    about: 'Override the lock state, or go back to detecting it',
    choices: ['locked', 'unlocked', 'auto'],
  },
  phone: {
    usage: 'phone',
    about: 'Set up your phone: make a topic, show its QR code, and wait for a press on a test message',
    options: [
      { name: 'server', value: 'URL', about: 'The ntfy server; https://ntfy.sh by default' },
      { name: 'topic', value: 'TOPIC', about: 'Use this topic, as on a second machine' },
      { name: 'no-wait', about: 'Do not wait for the press' },
    ],
  },
  pause: {
    usage: 'pause [duration]',
    about: 'Quiet the phone, for paired machines too: until resume, or for a time such as 2h',
  },
  resume: { usage: 'resume', about: 'End the pause, and send what it has held back' },
  mute: {
    usage: 'mute [app]',
    about: 'Keep an app off the phone, or list those that are',
    options: [JSON_OPTION],
  },
  unmute: { usage: 'unmute <app>', about: 'Let an app reach the phone again' },
  reload: { usage: 'reload', about: 'Read the configuration again' },
  'check-config': {
    usage: 'check-config [file]',
    about: 'Check a configuration, without the daemon or the network',
  },
  pair: {
    usage: 'pair [session]',
    about: "Pair with another machine: open a session here, or answer the other's",
    options: [{ name: 'pin', value: 'DIGITS', about: 'The six digits; otherwise made up, or asked for' }],
  },
  devices: { usage: 'devices', about: 'List the paired machines', options: [JSON_OPTION] },
  unpair: { usage: 'unpair <device>', about: 'Forget a paired machine, given by its name or id' },
  install: {
    usage: 'install',
    about: 'Start the relay now and at every login',
    options: [DRY_RUN, JSON_OPTION],
  },
  uninstall: { usage: 'uninstall', about: 'Undo exactly what install did', options: [DRY_RUN, JSON_OPTION] },
  doctor: {
    usage: 'doctor',
    about: 'Look for problems, and give the remedy for each',
    options: [JSON_OPTION],
  },
  logs: {
    usage: 'logs',
    about: "Show the relay's log",
    options: [
      { name: 'follow', short: 'f', about: 'Keep showing new lines' },
      { name: 'lines', short: 'n', value: 'COUNT', about: 'How many lines; 100 by default' },
    ],
  },
  completion: {
    usage: 'completion [shell]',
    about: 'Print a completion script for your shell',
    choices: ['bash', 'zsh', 'fish'],
  },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof COMMANDS;

/** Wrong usage, for which the daemon and the control tool exit 2. */
export class UsageError extends Error {}

export function optionLabel({ name, short, value }: Option): string {
  return `${short ? `-${short}, ` : ''}--${name}${value ? `=${value}` : ''}`;
}
