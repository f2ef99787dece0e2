import { flagHint } from '../../core/notification/hints.js';
import { isCritical, kindOf } from '../../core/notification/kinds.js';
import type { Notification } from '../../core/notification/notification.js';
import { systemClock } from '../../system/clock.js';
import { randomHex } from '../../system/crypto.js';
import { cut } from '../../util/text.js';
import { isRecord } from '../../util/typed.js';
import { MINUTE } from '../../util/units.js';
import { parseObject } from '../http/client.js';
import { readableLine } from '../outbox/message.js';
import type { Button } from './payload.js';
import { ReplyStream } from './reply-stream.js';
import type { NtfySettings } from './settings.js';

/** A fourth fails the whole publish. */
const MAX_BUTTONS = 3;
/** `settings` is what browsers and GNOME add for their own preferences. */
const ON_DESKTOP_ONLY = ['inline-reply', 'settings'];
/** Subscribing costs a request, so the stream outlasts the last button for a while. */
const LINGER_MS = 5 * MINUTE;

interface Offer {
  /** By the monotonic clock. */
  readonly since: number;
  readonly resident: boolean;
  readonly isQuestion: boolean;
  /** By action key. */
  readonly codes: ReadonlyMap<string, string>;
}

export interface ButtonsOptions {
  replyTopic(): string;
  pausedMs(): number;
  onPress(uid: string, key: string, resident: boolean): void;
  /** The codes of this notification have changed. They are to be stored before they are published. */
  onMemo(uid: string, memo: string): void;
  onTrouble(reason: string | undefined): void;
}

/** Actions as buttons that post a random code to the reply topic. A code works once, while its id is open. */
export class Buttons {
  private readonly offers = new Map<string, Offer>();
  private readonly byCode = new Map<string, { uid: string; key: string }>();
  private stream: ReplyStream | undefined;
  private linger: NodeJS.Timeout | undefined;

  constructor(private readonly options: ButtonsOptions) {}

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
    const { uid } = notification;
    const old = this.offers.get(uid);
    const actions = Buttons.usable(notification, settings);
    const unspent = (code: string | undefined): string | undefined =>
      code && this.byCode.has(code) ? code : undefined;
    const codes = new Map(actions.map(({ key }) => [key, unspent(old?.codes.get(key)) ?? randomHex(16)]));
    this.revoke(uid);
    if (codes.size === 0) return undefined;

    const { resident } = this.keep(notification, settings, old?.since ?? systemClock.elapsed(), codes);
    this.memorise(uid);
    const url = `${settings.server}/${this.options.replyTopic()}`;
    return actions.map(({ key, label }) => ({
      action: 'http',
      label: cut(readableLine(label).replaceAll('=?', '= ?'), 60),
      url,
      body: codes.get(key) ?? '',
      clear: !resident,
    }));
  }

  /** Makes the codes from before a restart work again, also for a press that was made meanwhile. */
  resume(notification: Notification, settings: NtfySettings, memo: string): void {
    const { since, codes: kept } = parseObject(memo);
    if (typeof since !== 'number' || !isRecord(kept)) return;
    const codes = Buttons.usable(notification, settings).flatMap(({ key }): [string, string][] =>
      typeof kept[key] === 'string' ? [[key, kept[key]]] : [],
    );
    if (codes.length > 0)
      this.keep(notification, settings, systemClock.elapsed() - Math.abs(Date.now() - since), new Map(codes));
  }

  revoke(uid: string): void {
    for (const code of this.offers.get(uid)?.codes.values() ?? []) this.byCode.delete(code);
    if (!this.offers.delete(uid) || this.offers.size > 0) return;
    clearTimeout(this.linger);
    this.linger = setTimeout(() => this.stop(), LINGER_MS);
  }

  reload(settings: NtfySettings): void {
    this.stop();
    if (this.offers.size > 0) this.listen(settings);
  }

  stop(): void {
    clearTimeout(this.linger);
    this.stream?.stop();
    this.stream = undefined;
    this.options.onTrouble(undefined);
  }

  private keep(
    notification: Notification,
    settings: NtfySettings,
    since: number,
    codes: Offer['codes'],
  ): Offer {
    const { uid } = notification;
    const offer = {
      since,
      resident: flagHint(notification, 'resident'),
      isQuestion: kindOf(notification) === 'question',
      codes,
    };
    this.offers.set(uid, offer);
    for (const [key, code] of codes) this.byCode.set(code, { uid, key });
    this.listen(settings);
    return offer;
  }

  private memorise(uid: string): void {
    const { since: sinceElapsed = 0, codes = [] } = this.offers.get(uid) ?? {};
    const since = Math.round(Date.now() - (systemClock.elapsed() - sinceElapsed));
    const unspent = [...codes].filter(([, code]) => this.byCode.has(code));
    this.options.onMemo(uid, JSON.stringify({ since, codes: Object.fromEntries(unspent) }));
  }

  private listen(settings: NtfySettings): void {
    clearTimeout(this.linger);
    if (this.stream) return;
    const { options } = this;
    this.stream = new ReplyStream({
      settings,
      topic: options.replyTopic(),
      ageMs: () => {
        const first = [...this.offers.values()].reduce(
          (least, { since }) => Math.min(least, since),
          Infinity,
        );
        return first === Infinity ? undefined : systemClock.elapsed() - first;
      },
      pausedMs: () => options.pausedMs(),
      onMessage: (code) => this.redeem(code.trim()),
      onTrouble: (reason) => options.onTrouble(reason),
    });
    this.stream.start();
  }

  private redeem(code: string): void {
    const pressed = this.byCode.get(code);
    if (!pressed) return;
    const resident = this.offers.get(pressed.uid)?.resident ?? false;
    if (resident) {
      this.byCode.delete(code);
      this.memorise(pressed.uid);
    } else {
      this.revoke(pressed.uid);
    }
    this.options.onPress(pressed.uid, pressed.key, resident);
  }
}
