import type { Notification, Reaction } from '../../core/notification/notification.js';
import {
  choicesOf,
  describeAnswers,
  isAsk,
  readAnswer,
  takesText,
} from '../../core/notification/questions.js';
import { randomHex } from '../../system/crypto.js';
import { RecentMap } from '../../util/recent-map.js';
import { cut } from '../../util/text.js';
import { isRecord } from '../../util/typed.js';
import { MAX_BUTTONS } from './buttons.js';
import { Listener, type ListenerOptions } from './listener.js';
import type { NtfyEvent } from './reply-stream.js';
import type { NtfySettings } from './settings.js';

const MOST_TRIES = 5;
/** So that a guess has one chance in a hundred at most. Further questions take no typed answer. */
const MOST_OPEN = 100;
const ANSWER = /^(\d{4}) (.+)$/s;
const INVITATION = /^Reply with (\d{4}) and your answer/gm;

interface Offer {
  readonly notification: Notification;
  readonly code: string;
  /** Only a message after its own counts. One from before a restart may have left the server's cache. */
  isArmed: boolean;
  readonly resumedAt: number | undefined;
  /** The ids of the messages that have tried a wrong code since. */
  readonly tries: Set<string>;
}

export interface TypedAnswersOptions extends Omit<ListenerOptions, 'onMessage' | 'topic'> {
  onAnswer(uid: string, answer: Reaction): void;
  /** What `memoOf` gives has changed. */
  onChanged(uid: string): void;
}

/** No ntfy app has a reply field, so a question is answered by a message to its topic that begins with its code. */
export class TypedAnswers {
  readonly listener: Listener;
  private readonly offers = new Map<string, Offer>();
  /** Codes that are another machine's, or were a question's. To type one is no guess. */
  private readonly known = new RecentMap<string, true>(1000);
  private readonly handled = new RecentMap<unknown, true>(10_000);

  constructor(private readonly options: TypedAnswersOptions) {
    this.listener = new Listener({
      ...options,
      topic: ({ topic }) => topic,
      onMessage: (text, event) => this.read(text, event),
    });
  }

  static areNeeded(notification: Notification, { actions, privacy }: NtfySettings): boolean {
    return (
      actions &&
      privacy !== 'app' &&
      isAsk(notification) &&
      (takesText(notification) || choicesOf(notification).length > MAX_BUTTONS)
    );
  }

  /** @returns the lines that tell how to answer, unless it takes no typed answer */
  offer(notification: Notification, settings: NtfySettings): string[] | undefined {
    const { uid } = notification;
    if (
      !TypedAnswers.areNeeded(notification, settings) ||
      (!this.offers.has(uid) && this.offers.size >= MOST_OPEN)
    )
      return undefined;
    const { code } = this.offers.get(uid) ?? this.keep(notification, settings, this.newCode(), []);
    const choices = choicesOf(notification).length > 0 ? [cut(describeAnswers(notification), 2000)] : [];
    return [...choices, `Reply with ${code} and your answer`];
  }

  memoOf(uid: string): object | undefined {
    const offer = this.offers.get(uid);
    return offer && { since: this.listener.sinceOf(uid), code: offer.code, tries: [...offer.tries] };
  }

  resume(notification: Notification, settings: NtfySettings, memo: unknown): void {
    const { since, code, tries } = isRecord(memo) ? memo : {};
    if (typeof since === 'number' && typeof code === 'string' && Array.isArray(tries))
      this.keep(notification, settings, code, tries.map(String), since);
  }

  revoke(uid: string): void {
    const offer = this.offers.get(uid);
    if (offer) this.known.set(offer.code, true);
    this.offers.delete(uid);
    this.listener.remove(uid);
  }

  private keep(
    notification: Notification,
    settings: NtfySettings,
    code: string,
    tries: string[],
    since?: number,
  ): Offer {
    const offer = {
      notification,
      code,
      isArmed: false,
      resumedAt: since && Date.now(),
      tries: new Set(tries),
    };
    this.offers.set(notification.uid, offer);
    this.listener.add(notification.uid, settings, since);
    return offer;
  }

  private newCode(): string {
    for (;;) {
      const code = String(parseInt(randomHex(5), 16) % 10_000).padStart(4, '0');
      if (!this.known.has(code) && !this.offerWith(code)) return code;
    }
  }

  private offerWith(code: string): Offer | undefined {
    return [...this.offers.values()].find((offer) => offer.code === code);
  }

  private read(text: string, event: NtfyEvent): void {
    if (this.handled.has(event.id)) return;
    this.handled.set(event.id, true);
    if (event.title || (Array.isArray(event.tags) && event.tags.length > 0))
      return this.readInvitation(text, event.sequence_id);
    const [, code, words = ''] = ANSWER.exec(text) ?? [];
    if (code === undefined) return;

    const isLive = ({ isArmed, resumedAt = Infinity, tries }: Offer): boolean =>
      (isArmed || Number(event.time) * 1000 >= resumedAt - 1000) && tries.size < MOST_TRIES;
    const meant = this.offerWith(code);
    const answer = meant && isLive(meant) ? readAnswer(meant.notification, words) : undefined;
    if (meant && answer) return this.options.onAnswer(meant.notification.uid, answer);
    if (meant || this.known.has(code)) return;
    for (const offer of [...this.offers.values()].filter(isLive)) {
      offer.tries.add(String(event.id));
      this.options.onChanged(offer.notification.uid);
    }
  }

  private readInvitation(text: string, sequenceId: unknown): void {
    const code = [...text.matchAll(INVITATION)].at(-1)?.[1];
    if (code === undefined) return;
    const offer = this.offerWith(code);
    if (offer && (sequenceId ?? offer.notification.uid) === offer.notification.uid)
      return void (offer.isArmed = true);
    // Without sequence ids, another machine's question cannot be told from a guesser's attempt to make a code free.
    if (sequenceId === undefined) return;
    this.known.set(code, true);
    for (let count = 0; offer && count < MOST_TRIES; count++) offer.tries.add(`taken ${count}`);
    if (offer) this.options.onChanged(offer.notification.uid);
  }
}
