import { hostname } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_RULES, toRule, type Rule } from '../bus/rules.js';
import type { DesktopSettings } from '../channels/desktop/finding/way.js';
import type { PhoneSettings } from '../channels/phones.js';
import { DEFAULT_ROUTES, type Match, type Route } from '../core/routing/routes.js';
import { defaultSocket, expandPath, stateDir, type Environment } from '../system/paths.js';
import { DEFAULT_PAIRING_PORT, DEFAULT_PORT, parseHostPort, type HostPort } from '../util/address.js';
import { parseDuration } from '../util/duration.js';
import { MINUTE } from '../util/units.js';
import { toPhones } from './phone-settings.js';
import type { Config } from './schema.js';
import { guardOf, secretOf, type Guard } from './tokens.js';

export interface Remote {
  readonly name: string;
  readonly type: 'outbound' | 'inbound';
  /** A socket's path, or an address. */
  readonly target: string | HostPort;
  readonly token?: string;
  readonly priority?: number;
}

export type Gateway = { readonly name: string; readonly rules: readonly Rule[] } & (
  | { readonly type: 'dbus'; readonly socket: string; readonly mode: number }
  | { readonly type: 'http'; readonly listen: HostPort; readonly guard: Guard }
);

/** The configuration with its defaults filled in, in the terms of the parts that use it. */
export interface Settings {
  readonly name: string;
  readonly server: {
    readonly unix: string;
    readonly tcp?: { readonly listen: HostPort; readonly guard: Guard };
  };
  readonly desktop: DesktopSettings;
  readonly phones: ReadonlyMap<string, PhoneSettings>;
  readonly routes: readonly Route[];
  readonly follow: boolean;
  readonly catchUp: boolean;
  readonly remotes: readonly Remote[];
  readonly presence: { readonly idleAfterMs: number; readonly lockers: readonly string[] };
  /** With `mayMove`, another port will do. */
  readonly pairing: { readonly listen: HostPort; readonly mayMove: boolean; readonly timeoutMs: number };
  readonly gateways: readonly Gateway[];
}

type Tokens = { token?: string | number; token_file?: string };

const address = (text: string, defaultPort?: number): HostPort =>
  parseHostPort(text, defaultPort) as HostPort;
const duration = (given: string | number | undefined): number => parseDuration(given ?? '') ?? 5 * MINUTE;

/** @param addedPhone the channel that `--ntfy-topic` stands for */
export function toSettings(config: Config, env: Environment, addedPhone?: string): Settings {
  const channels = Object.entries(config.channels ?? {});
  const guard = ({ token, token_file }: Tokens, usual: string): Guard =>
    guardOf(token, token_file ?? join(stateDir(env), usual));
  const { server = {} } = config;
  const wantsTcp = (server.listen ?? server.token ?? server.token_file) !== undefined;

  const [{ mode = 'auto', command } = {}] = channels.flatMap(
    ([, channel]) => (channel.type === 'dbus' && channel.config) || [],
  );

  return {
    name: config.name ?? hostname(),
    server: {
      unix: server.unix ?? defaultSocket(env),
      tcp: wantsTcp
        ? { listen: address(server.listen ?? `127.0.0.1:${DEFAULT_PORT}`), guard: guard(server, 'token') }
        : undefined,
    },
    desktop: { mode, command: command?.with(0, expandPath(command[0] ?? '', env)) },
    phones: toPhones(config, env, addedPhone),
    routes: toRoutes(config, addedPhone),
    follow: config.follow ?? true,
    catchUp: config.catch_up ?? true,
    remotes: Object.entries(config.remotes ?? {}).map(([name, remote]) => {
      const place = remote.type === 'inbound' ? remote.socket : remote.host;
      const target = place.startsWith('/') ? place : address(place, DEFAULT_PORT);
      return { name, type: remote.type, target, token: secretOf(remote), priority: remote.priority };
    }),
    presence: { idleAfterMs: duration(config.presence?.idle_after), lockers: config.presence?.lockers ?? [] },
    pairing: {
      listen: address(config.pairing?.listen ?? `:${DEFAULT_PAIRING_PORT}`),
      mayMove: config.pairing?.listen === undefined,
      timeoutMs: duration(config.pairing?.timeout),
    },
    gateways: Object.entries(config.gateways ?? {}).map(([name, gateway]) => {
      const common = { name, rules: gateway.allow?.map(toRule) ?? DEFAULT_RULES };
      return gateway.type === 'dbus'
        ? { ...common, type: 'dbus', socket: gateway.socket, mode: parseInt(gateway.mode ?? '600', 8) }
        : {
            ...common,
            type: 'http',
            listen: address(gateway.listen),
            guard: guard(gateway, `gateway-${name}.token`),
          };
    }),
  };
}

function toRoutes(
  { routes: given = [], channels = {} }: Config,
  addedPhone: string | undefined,
): readonly Route[] {
  if (given.length === 0) return DEFAULT_ROUTES;
  const typeOf = (name: string): string | undefined =>
    Object.hasOwn(channels, name) ? channels[name]?.type : undefined;
  const routes = given.flatMap((route): Route | readonly Route[] => {
    if (route === 'defaults') return DEFAULT_ROUTES;
    const { condition = 'always', match = {}, channel } = route;
    const fields = Object.entries(match).map(([field, globs]) => [field, [globs].flat()] as const);
    return {
      conditions: [condition].flat(),
      match: fields.length > 0 ? (Object.fromEntries(fields) as Match) : undefined,
      channels: [channel].flat().map((name) => (typeOf(name) === 'dbus' ? 'dbus' : name)),
    };
  });
  const isPhone = (name: string): boolean => name === 'phone' || name === 'ntfy' || typeOf(name) === 'ntfy';
  if (addedPhone === undefined || routes.some((route) => route.channels.some(isPhone))) return routes;
  const catchAll = routes.findIndex(
    ({ conditions, match }) => !match && conditions.every((name) => name === 'always'),
  );
  return routes.toSpliced(catchAll < 0 ? routes.length : catchAll, 0, {
    conditions: ['screen_locked'],
    channels: [addedPhone],
  });
}
