import type { Reach } from '../channels/http/client.js';
import type { OutboxSettings } from '../channels/outbox/carrier.js';
import type { PhoneSettings } from '../channels/phones.js';
import { parseQuietHours } from '../util/quiet-hours.js';
import type { Config } from './schema.js';
import { readCertificates, readPassword, secretOf } from './tokens.js';

type Channel = NonNullable<Config['channels']>[string];
type Given<Type> = Extract<Channel, { type: Type }>['config'];

function outboxOf({
  privacy = 'full',
  quiet_hours = '',
  daily_limit,
}: Given<PhoneSettings['type']>): OutboxSettings {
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

/** By name, with the one that `phone` stands for first. @param addedPhone the channel that `--ntfy-topic` stands for */
export function toPhones(
  { channels = {} }: Config,
  addedPhone: string | undefined,
): Map<string, PhoneSettings> {
  const phones = Object.entries(channels).flatMap(([name, channel]): [string, PhoneSettings][] =>
    channel.type === 'ntfy' ? [[name, ntfyOf(channel.config)]] : [],
  );
  return new Map(phones.sort(([a], [b]) => Number(b === addedPhone) - Number(a === addedPhone)));
}
