import { isCritical, kindOf } from '../../core/notification/kinds.js';
import { toPlainText } from '../../core/notification/markup.js';
import type { Notification } from '../../core/notification/notification.js';
import { digest } from '../../system/crypto.js';
import type { Clock } from '../../util/clock.js';
import { Listeners } from '../../util/listeners.js';
import { RecentMap } from '../../util/recent-map.js';
import { HOUR, MINUTE, SECOND } from '../../util/units.js';
import { repeatKeyOf } from './entry.js';
import { disclose, type Message } from './message.js';

/** ntfy keeps messages this long, and a subscriber that has slept is given them all. */
const REPLAY_MS = 12 * HOUR;
/** The app that sent the original may well send the same again, so its copy counts as an echo only this soon. */
const SAME_APP_MS = MINUTE;
const AT_ONCE_MS = 10 * SECOND;
/** Enough to tell messages apart, and short of where any channel cuts one. */
const COMPARED_CHARACTERS = 1000;
const SUBSCRIBERS = /^(notify-send|dunstify|)$|ntfy/i;

/** Names a published message without giving away its text. */
export interface Fingerprint {
  readonly uid: string;
  /** Digests: of the title and text, of the text alone, and of the app's name. */
  readonly whole: string;
  readonly text: string;
  readonly app: string;
  readonly critical: boolean;
}

interface Publication extends Fingerprint {
  readonly at: number;
  /** Known only for this machine's own. */
  readonly repeatKey?: string;
}

/** A subscriber hands the text to notify-send, which unescapes it, and a daemon reads it as markup. */
function essence(text: string): string {
  return toPlainText(text.slice(0, 4 * COMPARED_CHARACTERS))
    .text.replace(/[\s\\]/g, '')
    .slice(0, COMPARED_CHARACTERS);
}

/** Knows what a relay has published when it comes back, through a subscriber to the same topic. */
export class Echoes {
  /** For the peers, whose subscribers get it too. */
  readonly published = new Listeners<[Fingerprint]>();
  private readonly byWhole = new RecentMap<string, Publication>(1000);
  private readonly byText = new RecentMap<string, Publication>(100);
  private readonly verdicts = new WeakMap<Notification['hints'], { revision: number; isEcho: boolean }>();
  /** The last message, and how many in a row have each held the one before. */
  private last = { title: '', text: '', at: -Infinity, depth: 0 };

  constructor(private readonly clock: Clock) {}

  /** To be called before the request, since the echo may be quicker than the reply. */
  note(message: Message, original: Notification | undefined): void {
    const [title, text] = [essence(message.title), essence([message.text, ...message.footer].join(''))];
    const at = this.clock.now();
    this.last = { title, text, at, depth: this.wrapsLast(title + text, at) ? this.last.depth + 1 : 0 };
    const fingerprint = {
      uid: original?.uid ?? '',
      whole: digest(title + text),
      text: digest(text),
      app: digest(original?.appName ?? 'notify-relay'),
      critical: message.urgency === 'critical',
    };
    this.add({ ...fingerprint, at, repeatKey: original && repeatKeyOf(original) });
    this.published.emit(fingerprint);
  }

  /** @returns whether it is news */
  hear(fingerprint: Fingerprint): boolean {
    const [at, known] = [this.clock.now(), this.byWhole.get(fingerprint.whole)];
    if (known && Math.abs(at - known.at) < AT_ONCE_MS) return false;
    this.add({ ...fingerprint, at });
    return true;
  }

  isEcho(notification: Notification): boolean {
    if (this.byWhole.size === 0 || kindOf(notification) === 'question') return false;
    const { hints, revision } = notification;
    const known = this.verdicts.get(hints);
    const isEcho = known?.revision === revision ? known.isEcho : this.judge(notification);
    this.verdicts.set(hints, { revision, isEcho });
    return isEcho;
  }

  private add(publication: Publication): void {
    this.byWhole.set(publication.whole, publication);
    this.byText.set(publication.text, publication);
  }

  private judge(notification: Notification): boolean {
    const { appName, receivedAt, uid } = notification;
    const disclosed = disclose(notification, 'full', true);
    const [title, text] = [essence(disclosed.summary), essence(disclosed.text)];
    const isEchoOf = (found: Publication | undefined, withinMs: number): boolean =>
      found !== undefined &&
      found.uid !== uid &&
      receivedAt >= found.at &&
      receivedAt - found.at <= withinMs &&
      (found.critical || !isCritical(notification)) &&
      found.repeatKey !== repeatKeyOf(notification);

    const whole = this.byWhole.get(digest(title + text));
    if (isEchoOf(whole, whole?.app === digest(appName) ? SAME_APP_MS : REPLAY_MS)) return true;
    if (!SUBSCRIBERS.test(appName)) return false;
    // The text alone, as the summary or under a title of the subscriber's.
    const alone = text === '' ? title : /ntfy/i.test(appName + title) ? text : undefined;
    if (alone !== undefined && isEchoOf(this.byText.get(digest(alone)), AT_ONCE_MS)) return true;
    // A subscriber that adds words of its own makes each round longer than the last.
    return this.last.depth >= 2 && this.wrapsLast(title + text, receivedAt);
  }

  private wrapsLast(whole: string, at: number): boolean {
    const { title, text, at: lastAt } = this.last;
    return (
      at >= lastAt &&
      at - lastAt < AT_ONCE_MS &&
      text !== '' &&
      whole.includes(text) &&
      whole.length > title.length + text.length
    );
  }
}
