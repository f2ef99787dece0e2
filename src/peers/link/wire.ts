import { PIXEL_HINTS, standardHint } from '../../core/notification/hints.js';
import { LIMITS } from '../../core/notification/limits.js';
import { joinListings, NO_LISTING } from '../../core/notification/notices.js';
import {
  closeReason,
  listActions,
  pairActions,
  type Content,
  type Listing,
  type Reaction,
} from '../../core/notification/notification.js';
import { pixelsHint, pixelsOf, shrink } from '../../core/notification/pixels.js';
import { sendablePicture } from '../../system/picture-files.js';
import { RelayError } from '../../util/errors.js';
import { imageType } from '../../util/image-type.js';
import { byteLength, cut, oneLine, withoutNul } from '../../util/text.js';
import { fromJson, toJson } from '../../util/typed-json.js';
import { dictionary, typed, type Typed } from '../../util/typed.js';
import { KIB } from '../../util/units.js';
import type { WireNotification, WireReaction } from './messages.js';

/** Left for field tags, lengths and the envelope. */
const ENVELOPE_BYTES = 64 * KIB;
/** For a hint that is neither text nor bytes. Megabytes of small values would take seconds to check. */
const MAX_STRUCTURED_BYTES = 16 * KIB;

/** Of a notification or a machine. */
export function isId(text: string): boolean {
  return /^[\w-]{1,64}$/.test(text);
}

export async function withSendableFiles<T extends Content>(content: T): Promise<T> {
  const [icon, image] = await Promise.all([content.files?.icon, content.files?.image].map(sendablePicture));
  return { ...content, files: { icon, image } };
}

/**
 * Text comes first: hints and pictures go along for as long as the message has room.
 * @param withStringHints for a receiver that may know only the original fields
 */
export function toWire(content: Content, withStringHints: boolean): WireNotification {
  const { appName, appIcon, summary, body, expireTimeout, files } = content;
  const actions = listActions(content.actions);
  let room = LIMITS.messageBytes - ENVELOPE_BYTES;
  const fits = (bytes: number): boolean => bytes <= room && (room -= bytes) >= 0;
  if (!fits([appName, appIcon, summary, body, ...actions].reduce((sum, text) => sum + byteLength(text), 0))) {
    throw new RelayError(
      'limit',
      `The notification's text is larger than the ${LIMITS.messageBytes} bytes of a message`,
    );
  }

  const hints = new Map<string, string>();
  const typedHints: WireNotification['typedHints'] = [];
  for (const [name, { signature, value }] of Object.entries(content.hints)) {
    if (PIXEL_HINTS.includes(name)) continue;
    const json = JSON.stringify(toJson(value));
    if (!fits((byteLength(name) + byteLength(json) + signature.length) * (withStringHints ? 2 : 1))) continue;
    typedHints.push({ name, signature, json });
    if (withStringHints && typeof value !== 'object')
      hints.set(name, typeof value === 'string' ? value : json);
  }

  const source = pixelsOf(content);
  const small = source && shrink(source);
  const hint = PIXEL_HINTS.find((name) => name in content.hints) ?? '';
  const pixels = small && fits(small.data.length) ? { hint, ...small } : undefined;
  const file = (bytes: Buffer | undefined): Buffer => (bytes && fits(bytes.length) ? bytes : Buffer.alloc(0));
  const [imageFile, iconFile] = [file(files?.image), file(files?.icon)];
  const common = { appName, appIcon, summary, body, actions, hints, expireTimeout };
  return { ...common, replacesId: 0, wait: false, printId: false, typedHints, pixels, iconFile, imageFile };
}

/** Admits only what a bus would. A hint that is malformed is left out: the text must still arrive. */
export function fromWire(wire: WireNotification): Content {
  if (Math.max(wire.hints.size, wire.typedHints.length) > LIMITS.hints) {
    throw new RelayError('limit', `The notification has too many hints; the limit is ${LIMITS.hints}`);
  }
  const hints = dictionary();
  const add = (name: string, convert: () => Typed): void => {
    try {
      hints[withoutNul(name)] = convert();
    } catch {
      return;
    }
  };
  for (const [name, text] of wire.hints)
    add(name, () => standardHint(name, text) ?? typed('s', withoutNul(text)));
  for (const { name, signature, json } of wire.typedHints) {
    if (json.length > MAX_STRUCTURED_BYTES && !json.startsWith('"')) continue;
    add(name, () => fromJson('v', { signature, value: JSON.parse(json) as unknown }, name) as Typed);
  }
  // Pixel data that is shorter than it claims can crash a daemon.
  for (const name of PIXEL_HINTS) delete hints[name];
  if (wire.pixels) {
    const { hint, width, height, channels, data } = wire.pixels;
    const isWhole =
      data.length > 0 && (channels === 3 || channels === 4) && data.length === width * height * channels;
    const pixels = { width, height, channels, data, rowstride: width * channels };
    if (isWhole) hints[PIXEL_HINTS.includes(hint) ? hint : 'image-data'] = pixelsHint(pixels);
  }
  const [icon, image] = [wire.iconFile, wire.imageFile].map((file) => imageType(file) && file);
  return {
    appName: withoutNul(wire.appName),
    appIcon: withoutNul(wire.appIcon),
    summary: withoutNul(wire.summary),
    body: withoutNul(wire.body),
    actions: pairActions(wire.actions.map(withoutNul)),
    hints,
    expireTimeout: wire.expireTimeout,
    files: icon || image ? { icon, image } : undefined,
  };
}

/** @param from the name that this side knows the peer by, which every line bears */
export function listingFromWire({ lines, total, phoned }: Listing, from: string): Listing {
  const own = lines.map((line) => cut(oneLine(`[${from}] ${line.slice(0, KIB)}`), 160));
  return joinListings(NO_LISTING, {
    lines: own,
    total: Math.max(total, own.length),
    phoned: Math.min(phoned, total),
  });
}

/** An activation token is left behind: it means something only to the display that issued it. */
export function reactionToWire(reaction: Reaction): WireReaction['what'] {
  if (reaction.type === 'action') return { $case: 'actionKey', value: reaction.key };
  if (reaction.type === 'reply') return { $case: 'replyText', value: cut(reaction.text, LIMITS.textBytes) };
  return { $case: 'closeReason', value: reaction.reason };
}

export function reactionFromWire({ what }: WireReaction): Reaction | undefined {
  if (what?.$case === 'actionKey') return { type: 'action', key: withoutNul(what.value) };
  if (what?.$case === 'replyText') return { type: 'reply', text: withoutNul(what.value) };
  return what && { type: 'closed', reason: closeReason(what.value) };
}
