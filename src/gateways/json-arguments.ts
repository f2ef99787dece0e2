import type { Member } from '../bus/introspection.js';
import { standardHint } from '../core/notification/hints.js';
import { RelayError } from '../util/errors.js';
import { suggest } from '../util/suggest.js';
import { dictionary, isRecord } from '../util/typed.js';
import { emptyJson, fromJson, toJson } from '../util/typed-json.js';

const MAX_VALUES = 10_000;

/** Throws for JSON with so many values that converting it would hold up the relay. */
function checkSize(json: unknown): void {
  const queue = [json];
  for (const value of queue) {
    if (typeof value !== 'object' || value === null) continue;
    for (const item of Object.values(value)) {
      if (queue.push(item) > MAX_VALUES)
        throw new RelayError('limit', `The body has too many values; the limit is ${MAX_VALUES}`);
    }
  }
}

/** The arguments of a call, from an object that gives some of them by name. */
export function toArguments(method: Member, json: unknown): unknown[] {
  if (!isRecord(json)) throw new RelayError('invalid', 'The body must be a JSON object of arguments by name');
  checkSize(json);
  const inputs = method.args.filter(({ direction }) => direction === 'in');
  const names = inputs.map(({ name }) => name);
  const unknown = Object.keys(json).find((key) => !names.includes(key));
  if (unknown !== undefined) {
    const advice = suggest(unknown, names) || 'it takes none';
    throw new RelayError('invalid', `${method.name} has no argument "${unknown.slice(0, 60)}"; ${advice}`);
  }
  return inputs.map(({ name, type }) => {
    const value =
      (Object.hasOwn(json, name) ? json[name] : undefined) ??
      (name === 'expire_timeout' ? -1 : emptyJson(type));
    const isHints = name === 'hints' && type === 'a{sv}' && isRecord(value);
    if (!isHints) return fromJson(type, value, name);
    return dictionary(
      Object.entries(value).map(([hint, item]) => [
        fromJson('s', hint, 'the name of a hint') as string,
        (isRecord(item) ? undefined : standardHint(hint, item)) ??
          fromJson('v', item, `hint ${hint.slice(0, 60)}`),
      ]),
    );
  });
}

export function fromResults(method: Member, results: readonly unknown[]): object {
  const outputs = method.args.filter(({ direction }) => direction === 'out');
  return dictionary(results.map((value, index) => [outputs[index]?.name ?? `arg${index}`, toJson(value)]));
}
