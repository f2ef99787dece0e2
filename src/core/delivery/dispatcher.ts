import { Backoff } from '../../util/backoff.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import { plural } from '../../util/text.js';
import { MINUTE, SECOND } from '../../util/units.js';
import { givenUpNotice } from '../notification/notices.js';
import {
  checkLimits,
  CloseReason,
  type Content,
  type Notification,
  type Source,
} from '../notification/notification.js';
import { planFor } from '../routing/plans.js';
import type { Plan } from '../routing/router.js';
import { isAttended, type Rules, type Situation, type Surroundings } from '../routing/situation.js';
import { Backlog, type Journal, type Spool } from './backlog.js';
import { CatchUp } from './catch-up.js';
import { isOpen, isOwed, NONE, type Alive } from './delivery.js';
import type { Outcome } from './events.js';
import { History } from './history.js';
import { Ledger, type Entry, type IdSupply } from './ledger.js';
import { Runner, type SharedEffect } from './runner.js';
import type { StoredDelivery } from './stored.js';

export interface DispatcherPorts {
  readonly clock: Clock;
  readonly log: Log;
  readonly spool: Spool;
  readonly journal: Journal;
  /** See `Ledger`. */
  readonly runTag: string;
  readonly ids: IdSupply;
  surroundings(): Surroundings;
  rules(): Rules;
  /** Reads the pictures that a notification names, while they still exist. */
  pack(notification: Notification): Notification;
}

export interface Submission {
  readonly content: Content;
  readonly source: Source;
  readonly replacesId?: number;
  /** Given by the machine that it started on, if that is another. */
  readonly identity?: { readonly uid: string; readonly revision: number };
}

/** The core's door: it turns what senders and the machine do into events for the runner. */
export class Dispatcher {
  readonly outcomes = new Listeners<[notification: Notification, outcome: Outcome]>();
  readonly queueChanged = new Listeners();
  readonly history = new History();
  private readonly ledger: Ledger;
  private readonly backlog: Backlog;
  private readonly runner: Runner;
  private readonly catchUp = new CatchUp();
  private readonly retryDelays = new Backoff(2 * SECOND, MINUTE);
  private cancelRetry: Cancel | undefined;
  private wasAttended = false;
  private givenUp = { told: 0, untold: 0 };
  private stopped = false;

  constructor(private readonly ports: DispatcherPorts) {
    this.ledger = new Ledger(ports.runTag, ports.ids);
    this.backlog = new Backlog(ports.spool, ports.journal);
    this.runner = new Runner({
      clock: ports.clock,
      ledger: this.ledger,
      backlog: this.backlog,
      history: this.history,
      situation: () => this.situation(),
      pack: (notification) => ports.pack(notification),
      tell: (notification, outcome) => this.outcomes.emit(notification, outcome),
      share: (effect, _, notification) => this.share(effect, notification),
      idle: () => this.onIdle(),
    });
  }

  get counts(): { open: number; queued: number; givenUp: number } {
    return { open: this.ledger.size, queued: this.backlog.queued, givenUp: this.givenUp.told };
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
    const old = identity ? this.ledger.find(identity.uid) : this.ledger.get(replacesId ?? 0);
    const id = old?.id ?? (replacesId || this.ledger.freshId());
    const entry = old ?? { id, uid: identity?.uid ?? this.ledger.uidOf(id), delivery: NONE, isPacked: false };
    const notification = this.stamp(submission, entry);
    const plan = planFor(notification, this.situation());
    const delayMs = this.backlog.admit(notification, plan, entry);

    this.ledger.add(entry);
    this.runner.dispatch(entry, { type: 'submitted', notification, plan }, () => accepted?.(id, delayMs));
    const surplus = this.ledger.surplus();
    if (surplus) this.runner.dispatch(surplus, { type: 'evicted' });
  }

  /** Shows a notice of the relay's own, if there is anywhere to show it. */
  announce(content: Content): void {
    try {
      this.submit({ content, source: { kind: 'relay' } });
    } catch (error) {
      if (!(error instanceof RelayError)) throw error;
      this.ports.log.debug(`A notice was not shown: ${error.message}`);
    }
  }

  /** Withdraws every copy. @returns whether the id was open */
  close(id: number, reason: CloseReason = CloseReason.closed): boolean {
    const entry = this.ledger.get(id);
    const wasOpen = entry !== undefined && isOpen(entry.delivery);
    if (entry) this.runner.dispatch(entry, { type: 'closed', reason });
    else this.recall(this.ledger.uidOf(id));
    return wasOpen;
  }

  /** Takes back what a phone still shows of a notification whose id has ended. */
  recall(uid: string): void {
    this.catchUp.forget(uid);
    for (const phone of this.ports.surroundings().phones.values()) phone.withdraw(uid);
  }

  find(uid: string): Alive | undefined {
    const delivery = this.ledger.find(uid)?.delivery;
    return delivery?.state === 'none' ? undefined : delivery;
  }

  /** What `submit` would do now. */
  explain(content: Content, source: Source): Plan {
    const receivedAt = this.ports.clock.now();
    return planFor({ ...content, id: 0, uid: '', revision: 0, source, receivedAt }, this.situation());
  }

  restore(all: readonly StoredDelivery[]): void {
    this.wasAttended = isAttended(this.ports.surroundings());
    this.runner.enqueue(() => {
      for (const stored of all) {
        const { id, uid, receivedAt } = stored.notification;
        const entry = { id, uid, delivery: NONE, isPacked: true };
        this.backlog.adopt(entry);
        const ageMs = Math.max(0, this.ports.clock.now() - receivedAt);
        this.runner.dispatch(entry, { type: 'restored', stored, ageMs });
      }
    });
    this.reconsider();
  }

  /** To be called whenever presence, a channel or the routes have changed. */
  reconsider(): void {
    this.runner.enqueue(() => {
      const attended = isAttended(this.ports.surroundings());
      const returned = attended && !this.wasAttended;
      this.wasAttended = attended;
      const notices = returned
        ? this.catchUp.welcomeBack(this.ports.rules().catchUp, (uid) => this.showAgain(uid))
        : [];
      const since = ({ delivery }: Entry): number => (delivery.state === 'none' ? 0 : delivery.since);
      const entries = returned ? [...this.ledger.entries()] : this.backlog.entries();
      for (const content of notices) this.announce(content);
      for (const entry of entries.sort((a, b) => since(a) - since(b)))
        this.runner.dispatch(entry, { type: 'changed', returned });
    });
  }

  /** Saves what is owed, and ends every other id: its popup goes with the relay. */
  stop(): void {
    this.stopped = true;
    this.runner.stop();
    this.cancelRetry?.();
  }

  private situation(): Situation {
    const { presence, desktop, phones, peers, hasPeers } = this.ports.surroundings();
    return {
      presence,
      desktop,
      phones,
      peers,
      hasPeers,
      rules: this.ports.rules(),
      now: this.ports.clock.elapsed(),
    };
  }

  private stamp({ content, source, identity }: Submission, { id, uid, delivery }: Entry): Notification {
    const receivedAt = this.ports.clock.now();
    const after = delivery.state === 'none' ? 0 : delivery.notification.revision;
    const revision = identity?.revision ?? this.ledger.nextRevision(receivedAt, after);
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

  private showAgain(uid: string): boolean {
    const entry = this.ledger.find(uid);
    if (entry?.delivery.state !== 'placed' || isOwed(entry.delivery)) return false;
    this.runner.dispatch(entry, { type: 'recalled' });
    return true;
  }

  private share(effect: SharedEffect, notification: Notification): void {
    if (effect.type === 'given up') this.givenUp.untold += Number(notification.source.kind !== 'relay');
    else if (effect.missed) this.catchUp.remember(notification);
    else this.catchUp.forget(notification.uid);
  }

  private onIdle(): void {
    if (this.stopped) return;
    this.queueChanged.emit();
    if (this.backlog.size > 0)
      this.cancelRetry ??= this.ports.clock.after(this.retryDelays.next(), () => this.retry());
    const count = this.givenUp.untold;
    if (count === 0) return;
    this.givenUp = { told: this.givenUp.told + count, untold: 0 };
    this.ports.log.warn(`Gave up ${plural(count, 'notification')} that could not be delivered in 24 hours`);
    this.announce(givenUpNotice(count));
  }

  private retry(): void {
    this.cancelRetry = undefined;
    if (this.backlog.size === 0) this.retryDelays.reset();
    this.reconsider();
  }
}
