import { RelayError } from '../../util/errors.js';
import { byteLength, excerpt } from '../../util/text.js';
import { dictionary, holdsDescriptor, weightOf, type Dictionary } from '../../util/typed.js';
import { KIB } from '../../util/units.js';
import { LIMITS } from './limits.js';

export interface Action {
  readonly key: string;
  readonly label: string;
}

/** What an app asked to show. */
export interface Content {
  readonly appName: string;
  readonly appIcon: string;
  readonly summary: string;
  /** As sent, markup included. Only the last step before a reader may decode it. */
  readonly body: string;
  readonly actions: readonly Action[];
  readonly hints: Dictionary;
  /** Milliseconds; -1 leaves it to the desktop, and 0 means never. */
  readonly expireTimeout: number;
  /** The bytes of the files that `appIcon` and `image-path` named on the sender's machine. */
  readonly files?: { readonly icon?: Buffer; readonly image?: Buffer };
}

export interface Source {
  /**
   * - `bus`: a local app, the only kind whose files the relay reads
   * - `grpc`: a call of `Notify`
   * - `relay`: the relay's own notice
   */
  readonly kind: 'bus' | 'grpc' | 'peer' | 'gateway' | 'relay';
  /** The gateway, or the machine that it started on. */
  readonly origin?: string;
  /** The peer that handed it over, by a name that cannot pass for another's. */
  readonly via?: { readonly key: string; readonly name: string };
  /** The address from which `Notify` was called with the token. */
  readonly caller?: string;
  /** The ids of the machines that it has passed. */
  readonly path?: readonly string[];
  /** The app's unique name on the bus. */
  readonly sender?: string;
  /** The desktop has shown it by itself; the relay only saw it go by. */
  readonly observed?: boolean;
  /** The peer that handed it over follows it: it wants to hear when it is seen, and lists it if it is not. */
  readonly followed?: boolean;
  /** The peer that handed it over sees to the phone. */
  readonly covered?: boolean;
  /** The user had seen it before it was handed over. */
  readonly seen?: boolean;
  /** How long it had been on its way when it was handed over. */
  readonly ageMs?: number;
  /** A notice that is for the channel of this name alone, while the user is there. */
  readonly screen?: string;
  /** A notice that is a summary, or one machine's part of it. */
  readonly listing?: Listing;
}

/** What the user has missed. */
export interface Listing {
  /** Of the latest few. */
  readonly lines: readonly string[];
  readonly total: number;
  /** How many of them went to the phone. */
  readonly phoned: number;
}

export interface Notification extends Content {
  /** As apps on this machine know it. */
  readonly id: number;
  /** The same on every machine, and across replacements. */
  readonly uid: string;
  /** Higher with each replacement. */
  readonly revision: number;
  readonly source: Source;
  readonly receivedAt: number;
}

export interface Submission {
  readonly content: Content;
  readonly source: Source;
  readonly replacesId?: number;
  /** Given by the machine that it started on, if that is another. */
  readonly identity?: { readonly uid: string; readonly revision: number };
}

/** Spelt out, since a spread would give each notification a shape of its own, which slows a burst. */
export function toNotification(
  content: Content,
  id: number,
  uid: string,
  revision: number,
  source: Source,
  receivedAt: number,
): Notification {
  const { appName, appIcon, summary, body, actions, hints, expireTimeout, files } = content;
  return {
    appName,
    appIcon,
    summary,
    body,
    actions,
    hints,
    expireTimeout,
    files,
    id,
    uid,
    revision,
    source,
    receivedAt,
  };
}

/** When its app sent it, by this machine's wall clock. */
export function sentAt({ receivedAt, source }: Notification): number {
  return receivedAt - (source.ageMs ?? 0);
}

export const CloseReason = { expired: 1, dismissed: 2, closed: 3, undefined: 4 } as const;
export type CloseReason = (typeof CloseReason)[keyof typeof CloseReason];

/** What a user or a desktop did with a notification. */
export type Reaction =
  | { readonly type: 'action'; readonly key: string; readonly token?: string }
  | { readonly type: 'reply'; readonly text: string }
  | { readonly type: 'closed'; readonly reason: CloseReason };

export function closeReason(value: unknown): CloseReason {
  return value === 1 || value === 2 || value === 3 ? value : CloseReason.undefined;
}

/** The user or the app closed it, and so every other copy goes too. */
export function isDeliberate(reason: CloseReason): boolean {
  return reason === CloseReason.dismissed || reason === CloseReason.closed;
}

export const NOTIFY_SIGNATURE = 'susssasa{sv}i';
type NotifyArguments = [string, number, string, string, string, string[], Dictionary, number];

export function fromNotifyArguments(args: readonly unknown[]): { content: Content; replacesId: number } {
  const [appName, replacesId, appIcon, summary, body, list, given, expireTimeout] = args as NotifyArguments;
  const hints = Object.values(given).some(holdsDescriptor)
    ? dictionary(Object.entries(given).filter(([, hint]) => !holdsDescriptor(hint)))
    : given;
  const content = { appName, appIcon, summary, body, actions: pairActions(list), hints, expireTimeout };
  return { content, replacesId };
}

export function toNotifyArguments(content: Content, replacesId: number): NotifyArguments {
  const { appName, appIcon, summary, body, actions, hints, expireTimeout } = content;
  return [appName, replacesId, appIcon, summary, body, listActions(actions), hints, expireTimeout];
}

/** A key without a label is left out, as dunst and GNOME do: it crashes some daemons. */
export function pairActions(list: readonly string[]): Action[] {
  const actions: Action[] = [];
  for (let i = 0; i + 1 < list.length; i += 2) actions.push({ key: list[i] ?? '', label: list[i + 1] ?? '' });
  return actions;
}

export function listActions(actions: readonly Action[]): string[] {
  return actions.flatMap(({ key, label }) => [key, label]);
}

export function checkLimits({ summary, body, hints, actions }: Content): void {
  const refuse = (count: number, limit: number, what: string): void => {
    if (count > limit)
      throw new RelayError('limit', `The notification has ${count} ${what}; the limit is ${limit}`);
  };
  refuse(byteLength(summary) + byteLength(body), LIMITS.textBytes, 'bytes of summary and body');
  refuse(Object.keys(hints).length, LIMITS.hints, 'hints');
  refuse(actions.length, LIMITS.actions, 'actions');
}

export function contentWeight({ appName, appIcon, summary, body, actions, hints, files }: Content): number {
  const text = appName.length + appIcon.length + summary.length + body.length;
  return (
    text + (actions.length > 0 ? weightOf(actions) : 0) + weightOf(hints) + (files ? weightOf(files) : 0)
  );
}

const KEPT_BYTES = 16 * KIB;

/** What is worth remembering of a delivered notification, in case it has to be shown again. */
export function slimmed(notification: Notification): Notification {
  if (contentWeight(notification) <= KEPT_BYTES) return notification;
  const small = Object.entries(notification.hints).filter((hint) => weightOf(hint) <= 256);
  return {
    ...notification,
    appName: excerpt(notification.appName, 256),
    appIcon: notification.appIcon.length <= KIB ? notification.appIcon : '',
    summary: excerpt(notification.summary, KIB),
    body: excerpt(notification.body, 8 * KIB),
    actions: notification.actions.filter((action) => weightOf(action) <= 256),
    hints: dictionary(small.slice(0, 32)),
    files: undefined,
  };
}
