import type { core } from 'zod/mini';
import { commandMistakes } from '../channels/command/command-line.js';
import { hasPlaceholder } from '../channels/outbox/template.js';
import { URGENCIES } from '../core/notification/hints.js';
import { matchesGlob } from '../util/glob.js';
import { suggest } from '../util/suggest.js';
import { folded } from '../util/text.js';
import { dictionary, isRecord } from '../util/typed.js';
import { valueAt, type Mistake, type Path, type Tree } from './layer.js';
import { alternatives, configSchema, jsonSchema, type Config, type Shape } from './schema.js';

const BUILT_IN = ['dbus', 'phone', 'ntfy', 'forward', 'hold', 'drop'];
const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: 'text in quotes',
  boolean: 'true or false',
  number: 'a number',
  int: 'a whole number',
  array: 'a list, [ … ]',
};

/** Accents are composed in names and routes. A path stays as it is, since a file system tells the forms apart. */
function withNormalNames(tree: Tree): Tree {
  const normal = (value: unknown): unknown => JSON.parse(JSON.stringify(value).normalize('NFC'));
  const byNormalKey = (named: Tree): Tree =>
    dictionary(Object.entries(named).map(([name, value]) => [name.normalize('NFC'), value]));
  return dictionary(
    Object.entries(tree).map(([key, value]) => {
      if (key === 'name' || key === 'routes') return [key, normal(value)];
      return [
        key,
        ['channels', 'remotes', 'gateways'].includes(key) && isRecord(value) ? byNormalKey(value) : value,
      ];
    }),
  );
}

/** The configuration, or everything that is wrong with it. Messages never repeat a token or a topic. */
export function validate(given: Tree): Config | Mistake[] {
  const tree = withNormalNames(given);
  const result = configSchema.safeParse(tree);
  if (!result.success) return result.error.issues.flatMap((issue) => explain(issue, [], tree));
  const mistakes = crossCheck(result.data);
  return mistakes.length > 0 ? mistakes : result.data;
}

/** The shapes that the value at a path may have, given the `type` keys on the way there. */
function shapesAt(path: Path, tree: Tree): Shape[] {
  let shapes = [jsonSchema()];
  path.forEach((step, depth) => {
    const inner = ({ properties, additionalProperties: named, items }: Shape): Shape | undefined =>
      typeof step === 'number'
        ? items
        : (properties?.[step] ?? (typeof named === 'object' ? named : undefined));
    const type = valueAt(tree, [...path.slice(0, depth + 1), 'type']);
    shapes = shapes.flatMap((shape) => inner(shape) ?? []).flatMap(alternatives);
    const ofType = shapes.filter(({ properties }) => properties?.type?.const === type);
    if (ofType.length > 0) shapes = ofType;
  });
  return shapes;
}

function explain(issue: core.$ZodIssue, base: Path, tree: Tree): Mistake[] {
  const path = [...base, ...(issue.path as Path)];
  const value = valueAt(tree, path);
  const say = (message: string): Mistake[] => [{ path, message }];
  const oneOf = (valid: readonly unknown[]): Mistake[] => {
    const choices = valid.map(String);
    if (typeof value === 'string')
      return say(`cannot be "${value.slice(0, 60)}"; ${suggest(value, choices)}`);
    return say(`${value === undefined ? 'is missing; it ' : ''}must be one of ${choices.join(', ')}`);
  };

  switch (issue.code) {
    case 'unrecognized_keys': {
      const valid = shapesAt(path, tree).flatMap(({ properties = {} }) => Object.keys(properties));
      return issue.keys.map((key) => ({
        path: [...path, key],
        message: `is not a setting; ${suggest(key, valid)}`,
      }));
    }
    case 'invalid_value':
      return oneOf(issue.values);
    case 'invalid_key':
      return say(`is not a usable name: it ${issue.issues[0]?.message}`);
    case 'invalid_union': {
      if (path.length === 2 && path[0] === 'routes' && !isRecord(value))
        return say('must be a route, { … }, or "defaults"');
      if (issue.errors.length === 0) return oneOf(shapesAt(path, tree).map((shape) => shape.const));
      // The alternatives are a value and a list of them, or text and a number.
      const branch =
        issue.errors[Array.isArray(value) && issue.errors[1]?.[0]?.code !== 'invalid_type' ? 1 : 0];
      const inner = Array.isArray(value) && issue.errors[1]?.[0]?.path.length ? issue.errors[1] : branch;
      return (inner ?? []).flatMap((nested) => explain(nested, path, tree));
    }
    case 'invalid_type':
      if (value === undefined)
        return say(
          path.at(-1) === 'config' && valueAt(tree, [...path.slice(0, -1), 'type']) === 'ntfy'
            ? 'is missing; it must give the topic'
            : 'is missing',
        );
      return say(`must be ${TYPE_NAMES[issue.expected] ?? 'an object, { … }'}`);
    default:
      return say(issue.message.startsWith('must') ? issue.message : 'is out of range');
  }
}

function channelMistakes({ type, config }: NonNullable<Config['channels']>[string]): [Path, string][] {
  const mistakes: [Path, string][] = [];
  const refuse = (isWrong: unknown, key: string, message: string): unknown =>
    isWrong && mistakes.push([[key], message]);
  if (type === 'ntfy') {
    const { user, password_file, token = config.token_file } = config;
    refuse(String(config.reply_topic) === String(config.topic), 'reply_topic', 'must differ from the topic');
    refuse(user && !password_file, 'user', 'needs a password_file');
    refuse(password_file && !user, 'password_file', 'needs a user');
    refuse(user && token !== undefined, 'user', 'cannot be given together with a token');
  }
  if (type === 'webhook') {
    refuse(
      !config.url === !config.url_file,
      'url',
      config.url ? 'cannot be given together with url_file' : 'is missing; give it, or url_file',
    );
    refuse(hasPlaceholder(config.url ?? ''), 'url', 'takes no placeholder; only body does');
  }
  for (const [place, message] of type === 'command' ? commandMistakes(config.command, config.stdin) : [])
    mistakes.push([place === 'stdin' ? [place] : ['command', place], message]);
  return mistakes;
}

function crossCheck({ channels = {}, routes = [], remotes = {} }: Config): Mistake[] {
  const mistakes: Mistake[] = [];
  for (const [name, channel] of Object.entries(channels)) {
    const fitting = channel.type === 'dbus' ? ['dbus'] : ['phone', 'ntfy'];
    if (BUILT_IN.includes(name) && !fitting.includes(name)) {
      mistakes.push({
        path: ['channels', name],
        message: 'has the name of a built-in channel; choose another',
      });
    }
    for (const [key, message] of channelMistakes(channel))
      mistakes.push({ path: ['channels', name, 'config', ...key], message });
  }
  for (const [name, remote] of Object.entries(remotes)) {
    if (isRecord(remote) && remote.name !== undefined && folded(remote.name) !== folded(name)) {
      mistakes.push({ path: ['remotes', name, 'name'], message: `must be "${name}", or be left out` });
    }
  }
  const known = [...new Set([...Object.keys(channels), ...BUILT_IN])];
  routes.forEach((route, index) => {
    if (route === 'defaults') return;
    const { channel, match } = route;
    for (const name of [channel].flat()) {
      if (known.includes(name) || /^forward:./.test(name)) continue;
      mistakes.push({
        path: ['routes', index, 'channel'],
        message: `cannot be "${name}"; ${suggest(name, known)}`,
      });
    }
    for (const glob of [match?.urgency ?? []].flat()) {
      if (URGENCIES.some((urgency) => matchesGlob(glob.toLowerCase(), urgency))) continue;
      mistakes.push({
        path: ['routes', index, 'match', 'urgency'],
        message: `cannot be "${glob}"; ${suggest(glob, URGENCIES)}`,
      });
    }
  });
  return mistakes;
}
