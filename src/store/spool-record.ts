import type { Progress, StoredCopy, StoredDelivery } from '../core/delivery/stored.js';
import { listActions, pairActions, type Source } from '../core/notification/notification.js';
import { RelayError } from '../util/errors.js';
import { fromJson, toJson } from '../util/typed-json.js';
import { dictionary, isRecord, type Dictionary, type Typed } from '../util/typed.js';
import { MIB } from '../util/units.js';

export const SPOOL_FORMAT = 1;

/** A larger picture file is kept in memory only. */
const MAX_FILE_BYTES = MIB;
const SOURCE_KINDS: readonly unknown[] = ['bus', 'grpc', 'peer', 'gateway'];
const LOCAL_APP = { kind: 'bus' };
const SIGHTS: readonly Progress['sight'][] = ['pending', 'missed', 'seen', 'untracked', 'done'];
const COPY_STATES: readonly StoredCopy['state'][] = ['underway', 'delivered', 'spent'];

export interface Recorded extends StoredDelivery {
  /** The id of the bus on which `source.sender` is the asker's name. Given only where an answer may be awaited. */
  readonly bus?: string;
  /** Names the boot within which `since` means something. */
  readonly boot?: string;
}

export type Stamp = Pick<Recorded, 'bus' | 'boot'>;

export function toRecord(entry: Recorded, { bus, boot }: Stamp = entry): object {
  const { notification, phones, onHold, ended, progress, since } = entry;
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
    source:
      bus !== undefined
        ? source
        : source.kind === 'bus' && !source.observed
          ? LOCAL_APP
          : { ...source, sender: undefined },
    bus,
    boot,
    since: since === undefined ? undefined : Math.floor(since),
    phones,
    onHold,
    ended,
    progress,
  };
}

/** Throws unless every field is what it should be. */
export function fromRecord(record: Record<string, unknown>): Recorded {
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
    caller: optional('s', 'caller', given),
    path: optional('as', 'path', given),
    sender: optional('s', 'sender', given),
    observed: optional('b', 'observed', given),
    followed: optional('b', 'followed', given),
    covered: optional('b', 'covered', given),
    ageMs: optional('u', 'ageMs', given),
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
    progress: isRecord(record.progress) ? readProgress(record.progress) : undefined,
    bus: optional('s', 'bus'),
    boot: optional('s', 'boot'),
    since: optional('d', 'since'),
  };
}

/** What it does not understand is left out, at the price of a repeat. */
function readProgress({ sight, phonedAfar, copies }: Record<string, unknown>): Progress {
  const readCopy = (copy: Record<string, unknown>): StoredCopy[] => {
    const { key, name, memo } = copy;
    const state = COPY_STATES.find((known) => known === copy.state);
    if (typeof key !== 'string' || typeof name !== 'string' || !state) return [];
    const flags = {
      buttons: !!copy.buttons,
      firm: !!copy.firm,
      left: !!copy.left,
      entrusted: !!copy.entrusted,
    };
    return [{ key, name, state, ...flags, memo: typeof memo === 'string' ? memo : undefined }];
  };
  return {
    sight: SIGHTS.find((known) => known === sight) ?? 'pending',
    phonedAfar: phonedAfar === true,
    copies: Array.isArray(copies) ? copies.filter(isRecord).flatMap(readCopy) : [],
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
