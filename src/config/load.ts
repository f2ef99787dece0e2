import { readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { configHome, expandPath, homeDir, type Environment } from '../system/paths.js';
import { orNothing, RelayError } from '../util/errors.js';
import { isRecord } from '../util/typed.js';
import { describeMistake, merge, singleValue, valueAt, type Layer, type Tree } from './layer.js';
import type { Config } from './schema.js';
import { toSettings, type Settings } from './settings.js';
import { shadowedRoutes, warningsAbout } from './warnings.js';

export interface Flags {
  readonly config?: string;
  readonly configDir?: string;
  readonly listen?: string;
  readonly unix?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly ntfyTopic?: string;
  readonly ntfyServer?: string;
}

export interface Loaded {
  readonly settings: Settings;
  /** Undefined if no file was read. */
  readonly file: string | undefined;
  readonly warnings: readonly string[];
  /** These stand in for a configuration that did not load. */
  readonly isFallback?: boolean;
}

/** Variables that stand for a flag, or that are notify-send-proxy's. */
const NOT_KEYS = /^NOTIFY_RELAY_(CONFIG|NTFY_TOPIC|NTFY_SERVER|LOG_LEVEL|SOCKET|URL|TOKEN)$/;

const EXTENSIONS = ['jsonc', 'json', 'yaml', 'yml', 'toml'];

/** The files in the usual places. The first counts. */
function usualFiles({ configDir }: Flags, env: Environment): string[] {
  // The Go program looks in ~/.config whatever XDG_CONFIG_HOME says.
  const dirs = new Set([configDir ? resolve(configDir) : configHome(env), join(homeDir(env), '.config')]);
  const all = [...dirs].flatMap((dir) =>
    (orNothing(() => readdirSync(dir)) ?? []).map((name) => ({ dir, name })),
  );
  return EXTENSIONS.flatMap((extension) =>
    all
      .filter(({ name }) => name.toLowerCase() === `notify-relay.${extension}`)
      .map(({ dir, name }) => join(dir, name)),
  );
}

export function findFile(flags: Flags, env: Environment): string | undefined {
  const named = flags.config ?? (env.NOTIFY_RELAY_CONFIG || undefined);
  return named === undefined ? usualFiles(flags, env)[0] : resolve(expandPath(named, env));
}

/** The variables that set something, as opposed to naming the file or serving notify-send-proxy. */
export function settingVariables(env: Environment): string[] {
  return Object.keys(env).filter(
    (name) => env[name] && /^NOTIFY_RELAY_(?!(CONFIG|LOG_LEVEL|SOCKET|URL|TOKEN)$)/.test(name),
  );
}

/** For want of the user's rules, nothing leaves the machine. */
export function desktopOnly(flags: Flags, env: Environment): Loaded {
  const settings = toSettings({ routes: [{ channel: 'dbus' }] }, env);
  return { settings, file: findFile(flags, env), warnings: [], isFallback: true };
}

/** Flags over environment over file, checked whole. The parsers are loaded only if there is something to parse. */
export async function loadSettings(flags: Flags, env: Environment): Promise<Loaded> {
  const file = findFile(flags, env);
  const warnings: string[] = [];
  const layers: Layer[] = file === undefined ? [] : [await (await import('./file-layer.js')).fileLayer(file)];
  const [first, ...others] = usualFiles(flags, env);
  for (const other of first === file ? others : [])
    if (dirname(other) === dirname(first ?? ''))
      warnings.push(`${other} is not read, since ${first} comes first`);
  const variables = Object.entries(env).filter(
    (pair): pair is [string, string] =>
      pair[0].startsWith('NOTIFY_RELAY_') && !NOT_KEYS.test(pair[0]) && !!pair[1],
  );
  if (variables.length > 0) {
    const { envLayers } = await import('./env-layers.js');
    layers.push(...envLayers(variables, merge(layers, env), (message) => warnings.push(message)));
  }
  const server = { listen: flags.listen, unix: flags.unix, token_file: flags.tokenFile, token: flags.token };
  for (const [key, value] of Object.entries(server)) {
    if (value) layers.push(singleValue(`--${key.replace('_', '-')}`, ['server', key], value));
  }
  const phone = phoneLayers(flags, env, merge(layers, env));
  layers.push(...phone.layers);

  let config: Config = {};
  if (layers.length > 0) {
    const result = (await import('./validate.js')).validate(merge(layers, env));
    if (Array.isArray(result)) {
      throw new RelayError('invalid', result.map((mistake) => describeMistake(mistake, layers)).join('\n'));
    }
    config = result;
  }
  const settings = toSettings(config, env, phone.added);
  return { settings, file, warnings: [...warnings, ...shadowedRoutes(config), ...warningsAbout(settings)] };
}

/** `--ntfy-topic` and `--ntfy-server` set the channel called `ntfy` or `phone`, and add it if there is none. */
function phoneLayers(flags: Flags, env: Environment, lower: Tree): { layers: Layer[]; added?: string } {
  const given = (flag: string | undefined, key: string): [source: string, value: string | undefined] => {
    const variable = `NOTIFY_RELAY_NTFY_${key.toUpperCase()}`;
    return flag ? [`--ntfy-${key}`, flag] : [variable, env[variable]];
  };
  const [topicSource, topic] = given(flags.ntfyTopic, 'topic');
  const [serverSource, server] = given(flags.ntfyServer, 'server');
  const phones = Object.keys(isRecord(lower.channels) ? lower.channels : {}).filter(
    (name) => valueAt(lower, ['channels', name, 'type']) === 'ntfy',
  );
  const name = ['ntfy', 'phone'].find((usual) => phones.includes(usual)) ?? (topic ? 'phone' : phones[0]);
  if (name === undefined) {
    if (server) throw new RelayError('invalid', `${serverSource} needs a topic too: give --ntfy-topic`);
    return { layers: [] };
  }
  const layers = topic
    ? [singleValue(topicSource, ['channels', name], { type: 'ntfy', config: { topic } })]
    : [];
  if (server) layers.push(singleValue(serverSource, ['channels', name, 'config', 'server'], server));
  return { layers, added: topic ? name : undefined };
}
