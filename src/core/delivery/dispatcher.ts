import type { Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import { LIMITS } from '../notification/limits.js';
import {
  checkLimits,
  toNotification,
  CloseReason,
  type Content,
  type Notification,
  type Reaction,
  type Source,
  type Submission,
} from '../notification/notification.js';
import { isAsk } from '../notification/questions.js';
import type { Channel, News } from '../routing/channel.js';
import { planFor } from '../routing/plans.js';
import type { Rules, Situation, Surroundings } from '../routing/situation.js';
import { Backlog, type Stores } from './backlog.js';
import { CatchUp } from './catch-up.js';
import { copyOn, isOpen, NONE, type Alive } from './delivery.js';
import type { Outcome, SharedEffect } from './events.js';
import { isBeingLeft } from './following.js';
import { forecast, type Forecast } from './forecast.js';
import { History } from './history.js';
import { Ledger, type Entry, type IdSupply } from './ledger.js';
import { Notices } from './notices.js';
import { Retries } from './retries.js';
import { Runner } from './runner.js';
import type { Attention } from './sightings.js';
import type { Shelf, StoredCopy, StoredDelivery } from './stored.js';

export interface DispatcherPorts {
  readonly clock: Clock;
  readonly log: Log;
  readonly stores: Stores;
  readonly attention: Attention;
  /** See `Ledger`. */
  readonly runTag: string;
  readonly ids: IdSupply;
  surroundings(): Surroundings;
  rules(): Rules;
  /** A peer that had a copy before a restart, and has yet to link again. */
  expectPeer(key: string, name: string): Channel | undefined;
  /** Reads the pictures that a notification names, while they still exist. */
  pack(notification: Notification): Notification;
}

/** The core's door: it turns what senders and the machine do into events for the runner. */
export class Dispatcher {
  readonly outcomes = new Listeners<[notification: Notification, outcome: Outcome]>();
  /** For the peers that a notification came from. */
  readonly news = new Listeners<[notification: Notification, news: News]>();
  readonly queueChanged = new Listeners();
  readonly history = new History();
  readonly catchUp: CatchUp;
  private readonly ledger: Ledger;
  private readonly backlog: Backlog;
  private readonly runner: Runner;
  private readonly notices: Notices;
  private readonly retries: Retries;
  private stopped = false;

  constructor(private readonly ports: DispatcherPorts) {
    const { clock, attention } = ports;
    this.ledger = new Ledger(ports.runTag, ports.ids);
    this.backlog = new Backlog(ports.stores);
    this.retries = new Retries(clock, () => this.reconsider());
    this.notices = new Notices(ports.log, (submission, accepted) => this.submit(submission, accepted));
    this.catchUp = new CatchUp({
      ...{ clock, attention },
      surroundings: () => ports.surroundings(),
      dispatch: (entry, event) => this.runner.dispatch(entry, event),
      post: (submission, done, accepted) => this.notices.post(submission, done, accepted),
      isOpen: (id) => isOpen(this.ledger.get(id)?.delivery ?? NONE),
    });
    this.runner = new Runner({
      ...{ clock, ledger: this.ledger, backlog: this.backlog, history: this.history },
      situation: () => this.situation(),
      pack: (notification) => ports.pack(notification),
      tell: (notification, outcome) => {
        this.notices.onOutcome(notification, outcome);
        this.outcomes.emit(notification, outcome);
      },
      tellNews: (notification, news) => this.news.emit(notification, news),
      share: (effect, entry, notification) => this.share(effect, entry, notification),
      gone: (entry) => this.catchUp.forget(entry),
      idle: () => this.onIdle(),
    });
  }

  get counts(): Record<'open' | 'queued' | 'givenUp' | 'questions' | 'questionChanges', number> {
    const { size: open, questions, questionChanges } = this.ledger;
    return {
      open,
      queued: this.backlog.queued,
      givenUp: this.notices.givenUp,
      questions: questions.size,
      questionChanges,
    };
  }

  /**
   * Takes a notification, or throws and changes nothing.
   * @param accepted called once it is safe, and before any of its outcomes. `delayMs` is how long a reply
   *   should wait in order to slow its sender down.
   */
  submit(submission: Submission, accepted?: (id: number, delayMs: number) => void): void {
    const { content, identity, replacesId } = submission;
    if (this.stopped) throw new RelayError('unavailable', 'notify-relay is stopping');
    checkLimits(content);
    this.ports.attention.refresh();
    const named = identity ? this.ledger.find(identity.uid) : this.ledger.get(replacesId ?? 0);
    // A yes must be to the very words that were asked.
    const isFixed =
      !identity && named && named.delivery.state !== 'none' && isAsk(named.delivery.notification);
    const old = isFixed ? undefined : named;
    const id = old?.id ?? ((!isFixed && replacesId) || this.ledger.freshId());
    const entry = old ?? { id, uid: identity?.uid ?? this.ledger.uidOf(id), delivery: NONE, isPacked: false };
    const notification = this.stamp(submission, entry);
    const plan = planFor(notification, this.situation());
    const delayMs = this.backlog.admit(notification, plan, entry);

    this.ledger.add(entry);
    this.runner.dispatch(entry, { type: 'submitted', notification, plan }, () => accepted?.(id, delayMs));
  }

  /** Shows a notice of the relay's own, if there is anywhere to show it. */
  announce(content: Content): void {
    this.notices.post({ content, source: { kind: 'relay' } });
  }

  /**
   * Takes a notification back.
   * @param lapsed see the event `closed`
   * @returns whether the id was open
   */
  close(id: number, reason: CloseReason = CloseReason.closed, lapsed = false): boolean {
    const entry = this.ledger.get(id);
    const wasOpen = entry !== undefined && isOpen(entry.delivery);
    if (entry) this.runner.dispatch(entry, { type: 'closed', reason, lapsed });
    else this.recall(this.ledger.uidOf(id));
    return wasOpen;
  }

  /** The open questions, oldest first. */
  get questions(): Notification[] {
    return [...this.ledger.questions].map(({ delivery }) => (delivery as Alive).notification);
  }

  answer(id: number, answer: Reaction): void {
    const entry = this.ledger.get(id);
    if (entry) this.runner.dispatch(entry, { type: 'answered', answer });
  }

  /** Takes back what a phone still shows of a notification that is otherwise over. */
  recall(uid: string): void {
    for (const phone of this.ports.surroundings().phones.values()) phone.withdraw(uid);
  }

  /** @param isSender the peer has offered it to this machine; otherwise it counts only if it was given a copy */
  hear(uid: string, revision: number, news: News, from: Channel, isSender: boolean): void {
    const [entry, delivery] = [this.ledger.find(uid), this.find(uid)];
    if (entry && delivery && (isSender || copyOn(delivery, from)))
      this.runner.dispatch(entry, { type: 'heard', news, revision, from });
  }

  /** Stores how the desktop knows a question that it has shown by itself. */
  remember(id: number, memo: string): void {
    const [entry, { desktop }] = [this.ledger.get(id), this.ports.surroundings()];
    if (entry && desktop && isOpen(entry.delivery))
      this.runner.dispatch(entry, { type: 'reported', channel: desktop, report: { type: 'memo', memo } });
  }

  knows(id: number): boolean {
    return this.ledger.get(id) !== undefined;
  }

  sourceOf(id: number): Source | undefined {
    return this.find(this.ledger.get(id)?.uid ?? '')?.notification.source;
  }

  find(uid: string): Alive | undefined {
    const delivery = this.ledger.find(uid)?.delivery;
    return delivery?.state === 'none' ? undefined : delivery;
  }

  all(): Alive[] {
    return [...this.ledger.entries()].flatMap(({ delivery }) =>
      delivery.state === 'none' ? [] : [delivery],
    );
  }

  /** What would become of a notification that was submitted now. */
  explain(content: Content, source: Source): Forecast {
    const receivedAt = this.ports.clock.now();
    return forecast({ ...content, id: 0, uid: '', revision: 0, source, receivedAt }, this.situation());
  }

  restore(all: readonly (StoredDelivery & { readonly shelf?: Shelf })[]): void {
    const surroundings = this.ports.surroundings();
    const channelOf = ({ key, name }: StoredCopy): Channel | undefined =>
      [surroundings.desktop, ...surroundings.phones.values()].find((channel) => channel?.key === key) ??
      this.ports.expectPeer(key, name);
    this.catchUp.look(surroundings);
    this.runner.enqueue(() => {
      for (const stored of all.toSorted((a, b) => a.notification.receivedAt - b.notification.receivedAt)) {
        const { id, uid, receivedAt } = stored.notification;
        const entry = { id, uid, delivery: NONE, isPacked: true };
        const { clock } = this.ports;
        const ageMs = Math.max(
          0,
          stored.since === undefined ? clock.now() - receivedAt : clock.elapsed() - stored.since,
        );
        const channels = new Map(stored.progress?.copies.map((copy) => [copy.key, channelOf(copy)]));
        this.backlog.adopt(entry, stored.shelf ?? 'spool');
        this.runner.dispatch(entry, { type: 'restored', stored, ageMs, channels });
      }
    });
    this.reconsider();
  }

  /** To be called whenever presence, a channel or the routes have changed. */
  reconsider(): void {
    this.runner.enqueue(() => {
      const situation = this.situation();
      const returned = this.catchUp.look(situation);
      const all = this.all().sort((a, b) => a.since - b.since);
      const crowded = all.filter((delivery) => isBeingLeft(delivery, situation)).length > LIMITS.leftBehind;
      for (const { notification } of all)
        this.runner.dispatch(this.ledger.get(notification.id) as Entry, {
          type: 'changed',
          returned,
          crowded,
        });
    });
  }

  /** @param resumes see the event `stopping` */
  stop(resumes = false): void {
    this.stopped = true;
    this.runner.stop(resumes);
    this.catchUp.stop();
    this.retries.stop();
  }

  private situation(): Situation {
    const { presence, desktop, phones, peers, hasPeers, withheld } = this.ports.surroundings();
    const [rules, now] = [this.ports.rules(), this.ports.clock.elapsed()];
    return { presence, desktop, phones, peers, hasPeers, withheld, rules, now };
  }

  private stamp({ content, source, identity }: Submission, { id, uid, delivery }: Entry): Notification {
    const receivedAt = this.ports.clock.now();
    const after = delivery.state === 'none' ? 0 : delivery.notification.revision;
    const revision = identity?.revision ?? this.ledger.nextRevision(receivedAt, after);
    return toNotification(content, id, uid, revision, source, receivedAt);
  }

  private share(effect: SharedEffect, entry: Entry, notification: Notification): void {
    if (effect.type === 'given up') this.notices.onGivenUp(notification);
    else if (effect.type === 'retry') this.retries.ask();
    else this.catchUp.perform(effect, entry, notification);
  }

  private onIdle(): void {
    if (this.stopped) return;
    this.queueChanged.emit();
    if (this.backlog.queued > 0) this.retries.ask();
    this.catchUp.flush();
    this.notices.flush();
  }
}
