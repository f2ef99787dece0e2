import { randomInt } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { NtfySettings } from '../../channels/ntfy/settings.js';
import { tryPhone } from '../../channels/ntfy/trial.js';
import { editedText, type Edit } from '../../config/edit.js';
import { fileLayer } from '../../config/file-layer.js';
import { valueAt } from '../../config/layer.js';
import { findFile, loadSettings } from '../../config/load.js';
import { rewriteConfiguration } from '../../config/rewrite.js';
import { toSettings, type Settings } from '../../config/settings.js';
import { validate } from '../../config/validate.js';
import { ControlClient } from '../../service/control-client.js';
import { configHome } from '../../system/paths.js';
import { messageOf, RelayError } from '../../util/errors.js';
import { complain } from '../exit.js';
import { UsageError } from '../usage.js';
import { say } from './output.js';
import { qrCode } from './qr-code.js';

const PROGRAM = 'notify-relayctl';
/** With no look-alikes, for those who have to type it. 24 of them make 137 bits. */
const TOPIC_CHARACTERS = 'abcdefghjkmnpqrstuvwxyzABCDEFGHJKMNPQRSTUVWXYZ23456789';

export interface PhoneFlags {
  readonly server?: string;
  readonly topic?: string;
  readonly wait: boolean;
}

function newTopic(): string {
  return Array.from({ length: 24 }, () => TOPIC_CHARACTERS[randomInt(TOPIC_CHARACTERS.length)]).join('');
}

function ntfyOf({ phones }: Settings): [string, NtfySettings] | undefined {
  const all = [...phones].filter((pair): pair is [string, NtfySettings] => pair[1].type === 'ntfy');
  return all.find(([name]) => name === 'phone') ?? all[0];
}

function checkFlags({ server, topic = 'topic' }: PhoneFlags): void {
  const result = validate({ channels: { phone: { type: 'ntfy', config: { server, topic } } } });
  if (Array.isArray(result))
    throw new UsageError(result.map(({ path, message }) => `--${path.at(-1)} ${message}`).join('\n'));
}

async function editsFor(file: string, settings: Settings, { server, topic }: PhoneFlags): Promise<Edit[]> {
  const values = existsSync(file) ? (await fileLayer(file)).values : {};
  const [
    name = ['phone', 'ntfy'].find((free) => !valueAt(values, ['channels', free])) ?? 'ntfy-phone',
    known,
  ] = ntfyOf(settings) ?? [];
  const path = ['channels', name, 'config'];
  if (!valueAt(values, path)) {
    const config = { ...(server && { server }), topic: topic ?? known?.topic ?? newTopic(), actions: true };
    return [[['channels', name], { type: 'ntfy', config }]];
  }
  const wanted = { server, topic, actions: valueAt(values, [...path, 'actions']) ?? true };
  return Object.entries(wanted).flatMap(([key, value]): Edit[] =>
    value === undefined || value === valueAt(values, [...path, key]) ? [] : [[[...path, key], value]],
  );
}

/** The link that the Android app subscribes by. */
function subscriptionLink({ server, topic }: NtfySettings): string {
  return `ntfy://${server.replace(/^https?:\/\//, '')}/${topic}${server.startsWith('http:') ? '?secure=false' : ''}`;
}

/** @returns the running relay, and the file that it has read */
async function findRelay(): Promise<{ control?: ControlClient; file?: string }> {
  try {
    const control = await ControlClient.connect();
    const [{ config }] = await control.call<[Record<string, string>]>('GetStatus');
    return { control, file: config || undefined };
  } catch {
    return {};
  }
}

export async function phone(flags: PhoneFlags): Promise<void> {
  const { env } = process;
  checkFlags(flags);
  const { control, file: read } = await findRelay();
  const file = read ?? findFile({}, env) ?? join(configHome(env), 'notify-relay.jsonc');
  const load = async (): Promise<Settings> =>
    existsSync(file) ? (await loadSettings({ config: file }, env)).settings : toSettings({}, env);
  const edits = await editsFor(file, await load(), flags);
  try {
    if (edits.length > 0) await rewriteConfiguration(file, edits);
  } catch (error) {
    process.stdout.write(editedText(file, '', edits));
    throw new RelayError('failed', `${messageOf(error)}. Add the above to it, then run this again`, {
      cause: error,
    });
  }
  if (edits.length > 0) say(`Wrote the phone's settings to ${file}.`);
  await control?.call('Reload');

  const settings = await load();
  const [name, ntfy] = ntfyOf(settings) as [string, NtfySettings];
  if (
    !settings.routes.some(({ channels }) =>
      channels.some((channel) => [name, 'phone', 'ntfy'].includes(channel)),
    )
  )
    complain(PROGRAM, 'warning: none of your routes names the phone. End them with "defaults"');
  say('Install the ntfy app. On Android, scan this with the camera:');
  process.stdout.write(`\n${qrCode(subscriptionLink(ntfy))}\n`);
  say(`Or add a subscription in the app, as on an iPhone: the topic ${ntfy.topic} on ${ntfy.server}`);

  const asks = flags.wait && ntfy.actions;
  let told = '';
  await tryPhone(ntfy, {
    machine: settings.name,
    asks,
    onSent: () =>
      say(
        asks
          ? 'A test message waits there. Press its button… (Ctrl-C skips this)'
          : 'A test message waits there.',
      ),
    onTrouble: (reason) =>
      told !== (told = reason) &&
      complain(PROGRAM, `A press cannot be received: ${reason}. "${PROGRAM} doctor" names the cause`),
  });
  if (asks) say('The press has arrived, so both directions work.');
  if (!control) say(`The relay is not running. "${PROGRAM} install" starts it, now and at every login.`);
}
