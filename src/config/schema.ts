import * as z from 'zod/mini';
import { CONDITIONS } from '../core/routing/conditions.js';
import { looksLikePath } from '../system/paths.js';
import { parseHostPort } from '../util/address.js';
import { DURATION_FORM, parseDuration } from '../util/duration.js';
import { parseQuietHours } from '../util/quiet-hours.js';

// The one definition of the configuration: validation, the environment's names and the editors' JSON Schema
// all come from it.

const about = <T extends z.ZodMiniType>(schema: T, description: string): T =>
  schema.check(z.describe(description));
const optional = <T extends z.ZodMiniType>(schema: T, description: string): z.ZodMiniOptional<T> =>
  z.optional(about(schema, description));
const oneOrMany = <T extends z.ZodMiniType>(item: T): z.ZodMiniUnion<readonly [T, z.ZodMiniArray<T>]> =>
  z.union([item, z.array(item).check(z.minLength(1, 'must not be an empty list'))]);
const text = (test: (value: string) => boolean, expected: string): z.ZodMiniString<string> =>
  z.string().check(z.refine(test, `must be ${expected}`));
/** YAML and careless JSON make a number of text that is all digits. */
const digitsOr = (schema: z.ZodMiniString<string>): z.ZodMiniType<string | number> =>
  z.union([schema, z.int().check(z.gte(0))]);

const name = z
  .string()
  .check(z.regex(/^[\p{L}\p{N}_][\p{L}\p{N}_.@ -]{0,63}$/u, 'must be up to 64 letters, digits and _ . @ -'));
const path = text((value) => !value.includes('\0'), 'a path');
const topic = digitsOr(z.string().check(z.regex(/^[\w-]{1,64}$/, 'must be 1 to 64 of A-Z a-z 0-9 _ -')));
const token = digitsOr(z.string().check(z.regex(/^[!-~]([ -~]*[!-~])?$/, 'must be printable ASCII')));
const listen = text((value) => parseHostPort(value) !== undefined, 'HOST:PORT, such as 127.0.0.1:8787');
const duration = z
  .union([z.string(), z.number()])
  .check(z.refine((value) => parseDuration(value) !== undefined, `must be ${DURATION_FORM}`));
const server = text((value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  return (
    /^https?:$/.test(url?.protocol ?? '') && !url?.search && !url?.hash && !url?.username && !url?.password
  );
}, 'an address such as https://ntfy.sh, with no user, password or query');
const globs = (description: string): z.ZodMiniOptional<z.ZodMiniType<string | string[]>> =>
  optional(oneOrMany(z.string()), description);

const tokens = {
  token: optional(token, 'A bearer token'),
  token_file: optional(path, 'A file that holds the token'),
};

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
      (value) => value === 'env' || (/^https?:\/\//.test(value) && URL.canParse(value)),
      'an address such as http://proxy.example.org:3128, or "env"',
    ),
    'An HTTP proxy; "env" takes it from HTTPS_PROXY, HTTP_PROXY and NO_PROXY',
  ),
};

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
  config: z.strictObject({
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
});

const route = z.strictObject({
  condition: optional(oneOrMany(z.enum(CONDITIONS)), 'All must hold; "always" by default'),
  match: z.optional(
    z.strictObject({
      app: globs('Globs for the app name or desktop-entry'),
      summary: globs('Globs for the summary'),
      body: globs('Globs for the body, as plain text'),
      category: globs('Globs for the category hint'),
      urgency: globs('low, normal or critical'),
      origin: globs('Globs for the name of the peer or gateway that it came from'),
    }),
  ),
  channel: about(
    oneOrMany(z.string()),
    'dbus, phone, forward, forward:NAME, hold, drop, or the name of a channel',
  ),
});

const remoteFields = {
  name: optional(name, 'May repeat the name'),
  priority: optional(z.int(), 'Lower is preferred; a peer without one ranks last'),
  ...tokens,
};
const host = text(
  (value) => looksLikePath(value) || !!parseHostPort(value, 0)?.host,
  'HOST:PORT, or the path of a socket',
);
const remote = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('outbound'), host: about(host, 'The relay to dial'), ...remoteFields }),
  z.strictObject({
    type: z.literal('inbound'),
    socket: about(path, 'Where a forwarded socket appears'),
    ...remoteFields,
  }),
]);

const allow = optional(
  z.array(
    z.strictObject({
      direction: optional(
        z.enum(['outgoing', 'incoming', '*']),
        "The client's calls, or signals and calls to it",
      ),
      destination: optional(z.string(), 'A glob for the service that the client talks with'),
      interface: optional(z.string(), 'A glob for the interface'),
      'object-path': optional(z.string(), 'A glob for the object path'),
      method: globs('Globs for the method or signal'),
    }),
  ),
  'What may pass; by default, the standard notification interface',
);
const mode = z.string().check(z.regex(/^0?[0-7]{3}$/, 'must be octal, such as "0660"'));
const gateway = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('dbus'),
    socket: about(path, 'The filtered bus socket to create'),
    mode: optional(mode, 'Its permissions; "0600" by default'),
    allow,
  }),
  z.strictObject({
    type: z.literal('http'),
    listen: about(listen, 'The address to serve'),
    ...tokens,
    allow,
  }),
]);

export const configSchema = z.strictObject({
  $schema: z.optional(z.string()),
  name: optional(name, 'How peers and the phone name this machine; the host name by default'),
  server: z.optional(
    z.strictObject({
      listen: optional(listen, 'The TCP address for gRPC'),
      unix: optional(path, 'The socket for gRPC'),
      ...tokens,
    }),
  ),
  channels: optional(
    z.record(name, z.discriminatedUnion('type', [desktopChannel, ntfyChannel])),
    'The desktop and phones, by name',
  ),
  routes: optional(
    z.array(z.union([route, z.literal('defaults')])),
    'Tried in order; the first that matches and delivers wins. "defaults" stands for the default routes',
  ),
  remotes: optional(z.record(name, remote), 'Other relays, by name'),
  presence: z.optional(
    z.strictObject({
      idle_after: optional(duration, 'How long without input counts as idle; "5m" by default'),
      lockers: optional(z.array(path), 'More programs whose running means that the screen is locked'),
    }),
  ),
  follow: optional(z.boolean(), 'Route a notification again when you leave before seeing it'),
  catch_up: optional(z.boolean(), 'When you return, show what you have missed'),
  pairing: z.optional(
    z.strictObject({
      listen: optional(listen, 'Open only while pairing or paired; 0.0.0.0:8788 by default'),
      timeout: optional(duration, 'How long a pairing session lasts; "5m" by default'),
    }),
  ),
  gateways: optional(z.record(name, gateway), 'Ways in for containers, SSH hosts and curl, by name'),
});

export type Config = z.infer<typeof configSchema>;

/** As much of JSON Schema as the configuration uses. */
export interface Shape {
  readonly type?: string;
  readonly const?: unknown;
  readonly description?: string;
  readonly properties?: Readonly<Record<string, Shape>>;
  readonly additionalProperties?: Shape | boolean;
  readonly items?: Shape;
  readonly anyOf?: readonly Shape[];
  readonly oneOf?: readonly Shape[];
}

export function jsonSchema(): Shape {
  return z.toJSONSchema(configSchema, { target: 'draft-7' }) as Shape;
}

export function alternatives(shape: Shape): Shape[] {
  return (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];
}
