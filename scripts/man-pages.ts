import {
  COMMANDS,
  DAEMON_OPTIONS,
  optionLabel,
  SEND_OPTIONS,
  type Command,
  type Option,
} from '../src/cli/usage.js';
import { VERSION } from '../src/util/version.js';

type Terms = readonly (readonly [term: string, meaning: string])[];

const PROGRAMS = ['notify-relayd', 'notify-relayctl', 'notify-send-proxy'];
const STATUS = '0 for success, 1 for a failure, a bad configuration included, and 2 for wrong usage.';

function roff(text: string): string {
  return text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replaceAll('…', '...').replace(/^[.']/, '\\&$&');
}

function terms(list: Terms): string {
  return list.map(([term, meaning]) => `.TP\n\\fB${roff(term)}\\fR\n${roff(meaning)}`).join('\n');
}

function options(list: readonly Option[]): Terms {
  return list.map((option) => [optionLabel(option), `${option.about}.`]);
}

function command({ usage, about, details, options: own = [], choices }: Command): string {
  const head = terms([
    [
      choices ? usage.replace(/(?<=[<[])\w+/, choices.join('|')) : usage,
      `${about}.${details ? ` ${details}` : ''}`,
    ],
  ]);
  return own.length > 0 ? `${head}\n.RS\n${terms(options(own))}\n.RE` : head;
}

function page(name: string, summary: string, sections: Record<string, string>): [string, string] {
  const others = PROGRAMS.filter((other) => other !== name).map((other) => `\\fB${roff(other)}\\fR(1)`);
  const all = {
    NAME: roff(`${name} - ${summary}`),
    ...sections,
    'SEE ALSO': `${others.join(', ')}, and the package's docs directory.`,
  };
  const body = Object.entries(all).map(([title, text]) => `.SH "${title}"\n${text}\n`);
  return [
    `man/${name}.1`,
    `.\\" Made by "npm run generate".\n.TH ${roff(name.toUpperCase())} 1 "" "notify\\-relay ${VERSION}"\n${body.join('')}`,
  ];
}

export function manPages(): Record<string, string> {
  return Object.fromEntries([
    page('notify-relayd', 'send desktop notifications to wherever their user is', {
      SYNOPSIS: roff('notify-relayd [OPTION…]'),
      DESCRIPTION: roff(
        'Receives the notifications of a session on org.freedesktop.Notifications, and routes each to the desktop daemon, to a phone through ntfy, or to another machine. Clicks travel back to the app. "notify-relayctl install" has it started at every login.',
      ),
      OPTIONS: terms(options(DAEMON_OPTIONS)),
      ENVIRONMENT: roff(
        'Any configuration key can be set as NOTIFY_RELAY_ and its path in upper case, such as NOTIFY_RELAY_SERVER_LISTEN. NOTIFY_RELAY_CONFIG, NOTIFY_RELAY_NTFY_TOPIC, NOTIFY_RELAY_NTFY_SERVER and NOTIFY_RELAY_LOG_LEVEL stand for the options of those names. Options win over the environment, and that over the file.',
      ),
      SIGNALS: terms([
        ['SIGHUP', 'Read the configuration again. A bad one leaves the running one in force.'],
        ['SIGTERM, SIGINT', 'Give the notification name back to the daemon that had it, and exit.'],
        ['SIGUSR2', 'The same, for a restart: open questions are left for the next run, and not ended.'],
      ]),
      FILES: terms([
        ['~/.config/notify-relay.jsonc', 'The configuration. None is needed.'],
        ['~/.local/state/notify-relay/', "The spool, this machine's key, and the paired devices."],
      ]),
      'EXIT STATUS': roff(STATUS),
    }),
    page('notify-relayctl', 'inspect, control and install notify-relay', {
      SYNOPSIS: roff('notify-relayctl COMMAND [OPTION…]'),
      COMMANDS: Object.values(COMMANDS).map(command).join('\n'),
      'EXIT STATUS': roff(`${STATUS} ask and run have their own.`),
    }),
    page('notify-send-proxy', 'notify-send for a shell that has no session bus', {
      SYNOPSIS: roff('notify-send-proxy [OPTION…] SUMMARY [BODY]'),
      DESCRIPTION: roff(
        "Takes notify-send's options, and calls notify-relayd over gRPC. When waiting it prints the chosen action's key, or closed:REASON on standard error.",
      ),
      OPTIONS: terms(options(SEND_OPTIONS)),
      ENVIRONMENT: terms([
        [
          'NOTIFY_RELAY_SOCKET',
          "The relay's socket. Without it, notify-relay.sock in the runtime directory is used if it exists.",
        ],
        [
          'NOTIFY_RELAY_URL, NOTIFY_RELAY_TOKEN',
          'Otherwise: HOST[:PORT], 127.0.0.1:8787 by default, and its token.',
        ],
        ['NOTIFY_SEND_FALLBACK', 'If 1, the real notify-send is run when the relay cannot be reached.'],
      ]),
      'EXIT STATUS': roff('0 for success, and 1 for any failure, as with notify-send.'),
    }),
  ]);
}
