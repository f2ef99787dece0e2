import { flagHint } from '../../core/notification/hints.js';
import { isCritical, kindOf } from '../../core/notification/kinds.js';
import type { Notification } from '../../core/notification/notification.js';
import { randomHex } from '../../system/crypto.js';
import { cut } from '../../util/text.js';
import { isRecord } from '../../util/typed.js';
import { readableLine } from '../outbox/message.js';
import { Listener, type ListenerOptions } from './listener.js';
import type { Button } from './payload.js';
import type { NtfySettings } from './settings.js';

/** A fourth fails the whole publish. */
export const MAX_BUTTONS = 3;
/** `settings` is what browsers and GNOME add for their own preferences. */
const ON_DESKTOP_ONLY = ['inline-reply', 'settings'];

interface Offer {
  readonly resident: boolean;
  readonly isQuestion: boolean;
  /** By action key. */
  readonly codes: ReadonlyMap<string, string>;
}

export interface ButtonsOptions extends Omit<ListenerOptions, 'onMessage'> {
  onPress(uid: string, key: string, resident: boolean): void;
}

/** Actions as buttons that post a random code to the reply topic. A code works once, while its id is open. */
export class Buttons {
  readonly listener: Listener;
  private readonly offers = new Map<string, Offer>();
  private readonly byCode = new Map<string, { uid: string; key: string }>();

  constructor(private readonly options: ButtonsOptions) {
    this.listener = new Listener({ ...options, onMessage: (code) => this.redeem(code.trim()) });
  }

  static usable(notification: Notification, settings: NtfySettings): Notification['actions'] {
    if (!settings.actions || settings.privacy === 'app') return [];
    const labelled = notification.actions.filter(
      ({ key, label }) => !ON_DESKTOP_ONLY.includes(key) && readableLine(label) !== '',
    );
    const own = labelled.filter(({ key }) => key !== 'default');
    // `default` only raises a window, unless it is all that an urgent notification offers.
    return (own.length === 0 && isCritical(notification) ? labelled : own).slice(0, MAX_BUTTONS);
  }

  /** The uids whose buttons work. */
  get open(): string[] {
    return [...this.offers.keys()];
  }

  isQuestion(uid: string): boolean {
    return this.offers.get(uid)?.isQuestion ?? false;
  }

  /** An action that an earlier revision had too keeps its code: the phone may still show that one. */
  offer(notification: Notification, settings: NtfySettings): Button[] | undefined {
    const actions = Buttons.usable(notification, settings);
    if (actions.length === 0) return void this.revoke(notification.uid);
    const unspent = this.memoOf(notification.uid)?.codes ?? {};
    const codeOf = (key: string): string => (Object.hasOwn(unspent, key) && unspent[key]) || randomHex(16);
    const { codes, resident } = this.keep(
      notification,
      settings,
      new Map(actions.map(({ key }) => [key, codeOf(key)])),
    );
    return actions.map(({ key, label }) => ({
      action: 'http',
      label: cut(readableLine(label).replaceAll('=?', '= ?'), 60),
      url: `${settings.server}/${this.options.topic(settings)}`,
      body: codes.get(key) ?? '',
      clear: !resident,
    }));
  }

  memoOf(uid: string): { since: number; codes: Record<string, string> } | undefined {
    const codes = this.offers.get(uid)?.codes;
    const unspent = [...(codes ?? [])].filter(([, code]) => this.byCode.has(code));
    return codes && { since: this.listener.sinceOf(uid), codes: Object.fromEntries(unspent) };
  }

  /** Makes the codes from before a restart work again, also for a press that was made meanwhile. */
  resume(
    notification: Notification,
    settings: NtfySettings,
    { since, codes: kept }: Record<string, unknown>,
  ): void {
    if (typeof since !== 'number' || !isRecord(kept)) return;
    const codes = Buttons.usable(notification, settings).flatMap(({ key }): [string, string][] =>
      typeof kept[key] === 'string' ? [[key, kept[key]]] : [],
    );
    if (codes.length > 0) this.keep(notification, settings, new Map(codes), since);
  }

  revoke(uid: string): void {
    this.forgetCodes(uid);
    this.offers.delete(uid);
    this.listener.remove(uid);
  }

  private forgetCodes(uid: string): void {
    for (const code of this.offers.get(uid)?.codes.values() ?? []) this.byCode.delete(code);
  }

  private keep(
    notification: Notification,
    settings: NtfySettings,
    codes: Offer['codes'],
    since?: number,
  ): Offer {
    const { uid } = notification;
    const offer = {
      resident: flagHint(notification, 'resident'),
      isQuestion: kindOf(notification) === 'question',
      codes,
    };
    this.forgetCodes(uid);
    this.offers.set(uid, offer);
    for (const [key, code] of codes) this.byCode.set(code, { uid, key });
    this.listener.add(uid, settings, since);
    return offer;
  }

  private redeem(code: string): void {
    const pressed = this.byCode.get(code);
    if (!pressed) return;
    const resident = this.offers.get(pressed.uid)?.resident ?? false;
    if (resident) this.byCode.delete(code);
    else this.revoke(pressed.uid);
    this.options.onPress(pressed.uid, pressed.key, resident);
  }
}
