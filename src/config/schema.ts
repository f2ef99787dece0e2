import * as z from 'zod/mini';
import { CONDITIONS } from '../core/routing/conditions.js';
import { looksLikePath } from '../system/paths.js';
import { parseHostPort } from '../util/address.js';
import { channel } from './channel-schema.js';
import {
  about,
  duration,
  globs,
  listen,
  name,
  oneOrMany,
  optional,
  path,
  text,
  tokens,
} from './schema-parts.js';

// The one definition of the configuration: validation, the environment's names and the editors' JSON Schema
// all come from it. What is in `z.lazy` is made only for a file that uses it, since making it all takes 20 ms.

const route = z.lazy(() =>
  z.strictObject({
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
  }),
);

const remoteFields = {
  name: optional(name, 'May repeat the name'),
  priority: optional(z.int(), 'Lower is preferred; a peer without one ranks last'),
  ...tokens,
};
const host = text(
  (value) => looksLikePath(value) || !!parseHostPort(value, 0)?.host,
  'HOST:PORT, or the path of a socket',
);
const remote = z.lazy(() =>
  z.discriminatedUnion('type', [
    z.strictObject({ type: z.literal('outbound'), host: about(host, 'The relay to dial'), ...remoteFields }),
    z.strictObject({
      type: z.literal('inbound'),
      socket: about(path, 'Where a forwarded socket appears'),
      ...remoteFields,
    }),
  ]),
);

const allow = optional(
  z.array(
    z.lazy(() =>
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
  ),
  'What may pass; by default, the standard notification interface',
);
const mode = z.string().check(z.regex(/^0?[0-7]{3}$/, 'must be octal, such as "0660"'));
const gateway = z.lazy(() =>
  z.discriminatedUnion('type', [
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
  ]),
);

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
  channels: optional(z.record(name, channel), 'The desktop and phones, by name'),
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
      listen: optional(
        listen,
        'Open only while pairing or paired; by default the first free port from 8788, on every address',
      ),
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
