import { loadSettings } from '../../config/load.js';
import { usualPhoneOf } from '../../config/phone-settings.js';
import { NOTIFY_SIGNATURE, toNotifyArguments } from '../../core/notification/notification.js';
import { ControlClient } from '../../service/control-client.js';
import { fromDictionary, type Explanation, type HistoryEntry } from '../../service/records.js';
import { plural } from '../../util/text.js';
import type { Dictionary } from '../../util/typed.js';
import { complain } from '../exit.js';
import { clockTime, describeNotification, progressLine } from '../progress.js';
import { parseSendArguments } from '../send-arguments.js';
import { COMMANDS, optionLabel, SEND_OPTIONS } from '../usage.js';
import { say, sayJson, sayTable } from './output.js';

export async function history(json: boolean, lines: number | undefined): Promise<void> {
  const all = await (await ControlClient.connect()).list<HistoryEntry>('GetHistory');
  const shown = all.slice(Math.max(0, all.length - (lines ?? Infinity)));
  if (json) return sayJson(shown);
  if (all.length === 0) say('There has been no notification since the relay started.');
  for (const entry of shown) {
    const skipped = entry.verdicts
      .slice(0, entry.route > 0 ? -1 : undefined)
      .map((verdict, index) => `${index + 1}: ${verdict}`);
    say(`${clockTime(new Date(entry.time))} #${entry.id} ${describeNotification(entry)}`);
    say(`    ${[...entry.steps, ...(entry.outcome ? [] : ['still open'])].join(' → ')}`);
    if (skipped.length > 0) say(`    skipped ${skipped.join('; ')}`);
  }
}

export async function watch(json: boolean): Promise<void> {
  const control = await ControlClient.connect();
  control.onSignal(({ member, body }) => {
    if (member !== 'Progress') return;
    const [entry, step] = [fromDictionary<HistoryEntry>(body[0] as Dictionary), body[1] as string];
    if (json) say(JSON.stringify({ ...entry, step }));
    else process.stdout.write(progressLine(entry, step));
  });
  await control.call('Watch');
  process.stderr.write('Watching; Ctrl-C stops.\n');
  await Promise.race([control.gone(), new Promise((done) => process.stdout.once('error', done))]);
}

export async function explain(args: readonly string[]): Promise<void> {
  const { options, about } = COMMANDS.explain;
  const { content, replacesId, switches } = parseSendArguments(args, options);
  if (switches.has('help') || switches.has('version')) {
    [`notify-relayctl explain [OPTION…] SUMMARY [BODY]`, '', about, ''].forEach((line) => say(line));
    return sayTable(
      [...options, ...SEND_OPTIONS].map((option) => [`  ${optionLabel(option)}`, option.about]),
    );
  }
  const control = await ControlClient.connect();
  const [answer] = await control.call<[Dictionary]>(
    'Explain',
    NOTIFY_SIGNATURE,
    toNotifyArguments(content, replacesId),
  );
  const found = fromDictionary<Explanation>(answer);
  if (switches.has('json')) return sayJson(found);
  sayTable(found.routes.map((route, index) => [String(index + 1), route, found.verdicts[index] ?? '']));
  say();
  say(
    found.route > 0
      ? `Route ${found.route} would send it to ${found.channels.join(' and ')}.`
      : 'No route would take it now. Unless it is transient, it would wait in the spool.',
  );
  if (found.leaving_channels) say(onLeaving(found, found.leaving_channels));
  if (found.off_phone) say(`It is kept off the phone: ${found.off_phone}.`);
}

const ON_RETURN = {
  passing: 'stay where it is',
  ordinary: 'be named in the summary',
  lasting: 'move to that desktop',
  question: 'move to that desktop, with its buttons',
};

function onLeaving({ kind, leaving_route }: Explanation, channels: readonly string[]): string {
  const when =
    kind === 'question'
      ? 'It is a question. If you left without answering'
      : `It is ${kind}. If you left without seeing it`;
  const what =
    channels.length > 0
      ? `route ${leaving_route} would send it to ${channels.join(' and ')}`
      : 'no route would send it on';
  return `${when}, ${what}. When you returned, it would ${ON_RETURN[kind]}.`;
}

export async function checkConfig(file: string | undefined): Promise<void> {
  const { settings, warnings, file: read } = await loadSettings({ config: file }, process.env);
  for (const warning of warnings) complain('notify-relayctl', `warning: ${warning}`);
  const counts = [
    plural(settings.routes.length, 'route'),
    plural(settings.phones.size, 'phone'),
    plural(settings.remotes.length, 'remote'),
    plural(settings.gateways.length, 'gateway'),
  ];
  say(
    `${read ? `${read} is valid` : 'There is no configuration file, and none is needed'}: ${counts.join(', ')}.`,
  );
  const usual = usualPhoneOf(settings.phones);
  if (settings.phones.size > 0 && usual !== 'phone')
    say(`"phone" in a route stands for ${usual ?? 'no channel, since your routes name each by itself'}.`);
}
