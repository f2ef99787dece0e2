import * as z from 'zod/mini';
import { parseQuietHours } from '../util/quiet-hours.js';
import { isWebAddress } from '../util/web-addresses.js';
import { about, duration, optional, path, text, tokens, topic } from './schema-parts.js';

const outbox = {
  privacy: optional(z.enum(['full', 'summary', 'app']), 'How much of a notification is sent'),
  quiet_hours: optional(
    text((value) => parseQuietHours(value) !== undefined, 'two different local times, such as "23:00-07:00"'),
    'When only critical ones go; the rest follow as a digest',
  ),
  daily_limit: optional(
    z.int().check(z.gte(2, 'must be 2 or more, such as 250')),
    'Messages a day, of which the last fifth is kept for critical ones',
  ),
};

const reach = {
  ca_file: optional(path, "A file with the certificate of the server's authority, in PEM"),
  proxy: optional(
    text(
      (value) => value === 'env' || isWebAddress(value),
      'an address such as http://proxy.example.org:3128, or "env"',
    ),
    'An HTTP proxy; "env" takes it from HTTPS_PROXY, HTTP_PROXY and NO_PROXY',
  ),
};

const server = text((value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return (
    /^https?:$/.test(url?.protocol ?? '') && !url?.search && !url?.hash && !url?.username && !url?.password
  );
}, 'an address such as https://ntfy.sh, with no user, password or query');

const desktopChannel = z.strictObject({
  type: z.literal('dbus'),
  config: z.optional(
    z.strictObject({
      mode: optional(
        z.enum(['auto', 'own', 'beside']),
        'Whether to own the notification name or work beside its owner',
      ),
      command: optional(
        z.array(path).check(z.minLength(1, 'must name a program')),
        'The daemon to run, with its arguments',
      ),
    }),
  ),
});

const ntfyChannel = z.strictObject({
  type: z.literal('ntfy'),
  config: z.lazy(() =>
    z.strictObject({
      server: optional(server, 'The ntfy server; https://ntfy.sh by default'),
      topic: about(topic, 'The topic that the phone subscribes to'),
      ...tokens,
      user: optional(
        text((value) => /^[^:\p{Cc}]+$/u.test(value), 'a name without a colon'),
        'A user, in place of a token',
      ),
      password_file: optional(path, "A file that holds the user's password"),
      ...reach,
      ...outbox,
      clears: optional(z.boolean(), 'Whether the phone can update and clear a message; false for an iPhone'),
      images: optional(z.boolean(), "Upload the notification's picture"),
      actions: optional(z.boolean(), 'Show actions as buttons on the phone'),
      reply_topic: optional(topic, 'Where buttons post; a random topic by default'),
    }),
  ),
});

const template = {
  escape: optional(
    z.enum(['none', 'entities', 'markdown']),
    'What the service would interpret, so that it is escaped',
  ),
  max_length: optional(
    z.int().check(z.gte(50, 'must be 50 or more'), z.lte(40_000, 'must be 40000 or less')),
    'Of each string; 4000 by default',
  ),
};

const webhookChannel = z.strictObject({
  type: z.literal('webhook'),
  config: z.lazy(() =>
    z.strictObject({
      url: optional(text(isWebAddress, 'an address that begins with https:// or http://'), 'Where to post'),
      url_file: optional(path, 'A file that holds the address'),
      headers: optional(
        z.record(
          z.string().check(z.regex(/^[\w!#$%&'*+.^`|~-]+$/, "must be a header's name")),
          text((value) => /^[ -~]*$/.test(value), 'printable ASCII'),
        ),
        'Sent with each request',
      ),
      body: about(
        z.record(z.string(), z.unknown()),
        'The JSON to post. In its strings {title}, {message}, {app}, {machine}, {urgency} and {link} are replaced',
      ),
      ...{ ...template, ...reach, ...outbox },
    }),
  ),
});

const commandChannel = z.strictObject({
  type: z.literal('command'),
  config: z.lazy(() =>
    z.strictObject({
      command: about(
        z.array(path).check(z.minLength(1, 'must name a program')),
        'The program and its arguments, with the placeholders of a webhook',
      ),
      stdin: optional(z.string(), 'Its input, with the same placeholders'),
      timeout: optional(duration, 'When it is ended; "60s" by default'),
      ...{ ...template, ...outbox },
    }),
  ),
});

export const channel = z.discriminatedUnion('type', [
  desktopChannel,
  ntfyChannel,
  webhookChannel,
  commandChannel,
]);
