import type { Reach } from '../channels/http/client.js';
import type { OutboxSettings } from '../channels/outbox/carrier.js';
import type { TemplateSettings } from '../channels/outbox/template.js';
import type { PhoneSettings } from '../channels/phones.js';
import { expandPath, type Environment } from '../system/paths.js';
import { parseDuration } from '../util/duration.js';
import { RelayError } from '../util/errors.js';
import { parseQuietHours } from '../util/quiet-hours.js';
import { isWebAddress } from '../util/web-addresses.js';
import type { Config } from './schema.js';
import { readCertificates, readPassword, readToken, secretOf } from './tokens.js';

type Channel = NonNullable<Config['channels']>[string];
type Given<Type> = Extract<Channel, { type: Type }>['config'];

function outboxOf({
  privacy = 'full',
  quiet_hours = '',
  daily_limit,
}: Given<PhoneSettings['type']>): Omit<OutboxSettings, 'type'> {
  return { privacy, quietHours: parseQuietHours(quiet_hours), dailyLimit: daily_limit };
}

function reachOf({ ca_file, proxy }: { ca_file?: string; proxy?: string }): Reach {
  return { ca: ca_file && readCertificates(ca_file), proxy };
}

function ntfyOf(own: Given<'ntfy'>): PhoneSettings {
  const { images = false, actions = false, clears = true, user, password_file } = own;
  const url = new URL(own.server ?? 'https://ntfy.sh');
  return {
    type: 'ntfy',
    server: url.href.replace(/\/+$/, ''),
    topic: String(own.topic),
    replyTopic: own.reply_topic?.toString(),
    token: secretOf(own),
    login:
      user !== undefined && password_file !== undefined
        ? { user, password: readPassword(password_file) }
        : undefined,
    ...{ images, actions, clears, ...reachOf(own), ...outboxOf(own) },
    dailyLimit: own.daily_limit ?? (url.hostname === 'ntfy.sh' ? 250 : undefined),
  };
}

function templateOf({ escape = 'none', max_length = 4000 }: Given<'webhook' | 'command'>): TemplateSettings {
  return { escape, maxLength: max_length };
}

function webhookOf(own: Given<'webhook'>): PhoneSettings {
  const { url = readToken(own.url_file ?? '', 'address'), headers = {}, body } = own;
  if (!isWebAddress(url))
    throw new RelayError(
      'invalid',
      `The address file ${own.url_file} must hold one that begins with https:// or http://`,
    );
  return { type: 'webhook', url, headers, body, ...templateOf(own), ...reachOf(own), ...outboxOf(own) };
}

function commandOf(own: Given<'command'>, env: Environment): PhoneSettings {
  const { command, stdin = '', timeout = 60 } = own;
  const expanded = command.with(0, expandPath(command[0] ?? '', env));
  return {
    type: 'command',
    command: expanded,
    stdin,
    timeoutMs: parseDuration(timeout) ?? 0,
    ...templateOf(own),
    ...outboxOf(own),
  };
}

/**
 * By name, with the one that `phone` stands for first. A webhook or command that a route names is no candidate for that,
 * so that a team's chat does not get everything.
 * @param addedPhone the channel that `--ntfy-topic` stands for
 */
export function toPhones(
  { channels = {}, routes = [] }: Config,
  env: Environment,
  addedPhone: string | undefined,
): Map<string, PhoneSettings> {
  const named = routes.flatMap((route) => (route === 'defaults' ? [] : route.channel));
  const phones = Object.entries(channels).flatMap(([name, { type, config }]): [string, PhoneSettings][] => {
    if (type === 'dbus') return [];
    if (type === 'ntfy') return [[name, ntfyOf(config)]];
    const isByNameOnly = name !== 'phone' && named.includes(name);
    return [[name, { ...(type === 'webhook' ? webhookOf(config) : commandOf(config, env)), isByNameOnly }]];
  });
  const rank = ([name, { type }]: [string, PhoneSettings]): number =>
    name === addedPhone ? 0 : type === 'ntfy' ? 1 : 2;
  return new Map(phones.sort((a, b) => rank(a) - rank(b)));
}

/** The channel that `phone` in a route stands for. */
export function usualPhoneOf(phones: ReadonlyMap<string, PhoneSettings>): string | undefined {
  return phones.has('phone') ? 'phone' : [...phones].find(([, { isByNameOnly }]) => !isByNameOnly)?.[0];
}
