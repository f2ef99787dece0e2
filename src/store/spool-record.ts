import type { StoredDelivery } from '../core/delivery/stored.js';
import { listActions, pairActions, type Source } from '../core/notification/notification.js';
import { RelayError } from '../util/errors.js';
import { dictionary, isRecord, type Dictionary, type Typed } from '../util/typed.js';
import { fromJson, toJson } from '../util/typed-json.js';
import { MIB } from '../util/units.js';

export const SPOOL_FORMAT = 1;

/** A larger picture file is kept in memory only. */
const MAX_FILE_BYTES = MIB;
const SOURCE_KINDS: readonly unknown[] = ['bus', 'grpc', 'peer', 'gateway'];

export function toRecord({ notification, phones, onHold, ended }: StoredDelivery): object {
  const { id, uid, revision, receivedAt, source } = notification;
  const { appName, appIcon, summary, body, actions, hints, expireTimeout, files } = notification;
  const small = (file: Buffer | undefined): unknown =>
    file && file.length <= MAX_FILE_BYTES ? toJson(file) : undefined;
  return {
    format: SPOOL_FORMAT,
    id,
    uid,
    revision,
    receivedAt,
    appName,
    appIcon,
    summary,
    body,
    expireTimeout,
    actions: listActions(actions),
    hints: toJson(hints),
    icon: small(files?.icon),
    image: small(files?.image),
    // A unique name means nothing to the next bus.
    source: { ...source, sender: undefined },
    phones,
    onHold,
    ended,
  };
}

/** Throws unless every field is what it should be. */
export function fromRecord(record: Record<string, unknown>): StoredDelivery {
  const field = <T>(type: string, name: string, from = record): T => fromJson(type, from[name], name) as T;
  const optional = <T>(type: string, name: string, from = record): T | undefined =>
    from[name] === undefined ? undefined : field<T>(type, name, from);
  const { source: given, hints } = record;
  if (!isRecord(given) || !SOURCE_KINDS.includes(given.kind) || !isRecord(hints)) {
    throw new RelayError('invalid', 'source or hints is missing');
  }
  const source: Source = {
    kind: given.kind as Source['kind'],
    origin: optional('s', 'origin', given),
    via: isRecord(given.via)
      ? { key: field('s', 'key', given.via), name: field('s', 'name', given.via) }
      : undefined,
    path: optional('as', 'path', given),
    observed: optional('b', 'observed', given),
  };
  const [icon, image] = [optional<Buffer>('ay', 'icon'), optional<Buffer>('ay', 'image')];
  return {
    notification: {
      id: field('u', 'id'),
      uid: field('s', 'uid'),
      revision: Number(field('t', 'revision')),
      receivedAt: Number(field('t', 'receivedAt')),
      source,
      appName: field('s', 'appName'),
      appIcon: field('s', 'appIcon'),
      summary: field('s', 'summary'),
      body: field('s', 'body'),
      actions: pairActions(field('as', 'actions')),
      hints: readableHints(hints),
      expireTimeout: field('i', 'expireTimeout'),
      files: icon || image ? { icon, image } : undefined,
    },
    phones: field('as', 'phones'),
    onHold: field('b', 'onHold'),
    ended: field('b', 'ended'),
  };
}

/** A hint nested deeper than the JSON form allows is not worth the notification that carries it. */
function readableHints(hints: Record<string, unknown>): Dictionary {
  const readable = dictionary();
  for (const [name, json] of Object.entries(hints)) {
    try {
      readable[fromJson('s', name, 'hint') as string] = fromJson('v', json, 'hint') as Typed;
    } catch {
      continue;
    }
  }
  return readable;
}
