import { Backoff } from '../../util/backoff.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import { plural } from '../../util/text.js';
import { MINUTE, SECOND } from '../../util/units.js';
import { LIMITS } from '../notification/limits.js';
import { givenUpNotice } from '../notification/notices.js';
import {
  checkLimits,
  CloseReason,
  type Content,
  type Notification,
  type Source,
} from '../notification/notification.js';
import { isChannel, plan, type Plan } from '../routing/router.js';
import { NOTICE_ROUTES, type Route } from '../routing/routes.js';
import { hasUnlockedDesktop, isAttended, type Situation } from '../routing/situation.js';
import { Backlog, type Journal, type Spool, type SpooledEntry } from './backlog.js';
import { CatchUp } from './catch-up.js';
import { Courier, type Outcome } from './courier.js';
import { Entry, isFleeting } from './entry.js';
import { History } from './history.js';
import { Ledger } from './ledger.js';

export interface DispatcherPorts {
  readonly clock: Clock;
  readonly log: Log;
  readonly spool: Spool;
  readonly journal: Journal;
  /** See `Ledger`. */
  readonly runTag: string;
  readonly random: number;
  situation(): Situation;
  rules(): { readonly routes: readonly Route[]; readonly catchUp: boolean };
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

type OutcomeArguments = [notification: Notification, outcome: Outcome];

/** Where every notification enters, whoever sent it. */
export class Dispatcher {
  readonly outcomes = new Listeners<OutcomeArguments>();
  readonly queueChanged = new Listeners();
  readonly history = new History();
  private readonly ledger: Ledger;
  private readonly backlog: Backlog;
  private readonly courier: Courier;
  private readonly catchUp = new CatchUp();
  private readonly retryDelays = new Backoff(2 * SECOND, MINUTE);
  private cancelRetry: Cancel | undefined;
  /** Outcomes wait here while a sender has yet to learn the id that they concern. */
  private deferred: OutcomeArguments[] | undefined;
  private wasAttended = false;
  private givenUpCount = 0;
  private stopped = false;

  constructor(private readonly ports: DispatcherPorts) {
    this.ledger = new Ledger(ports.runTag, ports.random);
    this.backlog = new Backlog(ports.spool, ports.journal);
    this.courier = new Courier({
      clock: ports.clock,
      ledger: this.ledger,
      backlog: this.backlog,
      history: this.history,
      situation: () => ports.situation(),
      plan: (entry) => this.plan(entry.notification, entry),
      pack: (notification) => ports.pack(notification),
      tell: ({ notification }, outcome) => {
        if (this.deferred) this.deferred.push([notification, outcome]);
        else this.outcomes.emit(notification, outcome);
      },
      missed: (entry, missed) =>
        missed ? this.catchUp.remember(entry) : this.catchUp.forget(entry.notification.uid),
      settled: (entry) => {
        if (entry.atRisk) this.cancelRetry ??= ports.clock.after(this.retryDelays.next(), () => this.retry());
        this.queueChanged.emit();
      },
    });
  }

  get counts(): { open: number; queued: number; givenUp: number } {
    return { open: this.ledger.size, queued: this.backlog.queued, givenUp: this.givenUpCount };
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
    const notification = this.stamp(submission, id, old);
    const chosen = this.plan(notification);
    const delayMs = this.admit(notification, chosen, old);

    const entry = old ?? new Entry(notification);
    entry.renew(notification);
    this.ledger.add(entry);
    this.history.begin(entry);

    const outer = this.deferred;
    const deferred = (this.deferred = outer ?? []);
    try {
      this.courier.begin(entry, chosen);
      accepted?.(id, delayMs);
    } finally {
      this.deferred = outer;
    }
    if (!outer) for (const outcome of deferred) this.outcomes.emit(...outcome);
    const surplus = this.ledger.surplus();
    if (surplus) this.courier.end(surplus, CloseReason.expired, 'expired: too many are open');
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
    const wasOpen = entry !== undefined && !entry.ended;
    if (entry) this.courier.close(entry, reason);
    else this.recall(this.ledger.uidOf(id));
    return wasOpen;
  }

  /** Takes back what a phone still shows of a notification whose id has ended. */
  recall(uid: string): void {
    this.catchUp.forget(uid);
    for (const phone of this.ports.situation().phones.values()) phone.withdraw(uid);
  }

  find(uid: string): Pick<Entry, 'id' | 'notification' | 'acknowledged'> | undefined {
    return this.ledger.find(uid);
  }

  /** What `submit` would do now. */
  explain(content: Content, source: Source): Plan {
    return this.plan({ ...content, id: 0, uid: '', revision: 0, source, receivedAt: this.ports.clock.now() });
  }

  restore(spooled: readonly SpooledEntry[]): void {
    const { phones } = this.ports.situation();
    this.wasAttended = isAttended(this.ports.situation());
    const restored = spooled.map(({ notification, onHold, ended }) => {
      const entry = Object.assign(new Entry(notification), {
        onHold,
        ended,
        packed: true,
        acknowledged: true,
      });
      this.ledger.add(entry);
      this.backlog.adopt(entry);
      this.history.begin(entry);
      return entry;
    });
    this.giveUpOverdue();
    restored.forEach((entry, index) => {
      const owed = spooled[index]?.phones.flatMap((name) => phones.get(name) ?? []) ?? [];
      if (owed.length === 0 || !this.ledger.holds(entry)) return;
      // An id that has ended has been on some screen, and needs no other route.
      entry.taken = entry.ended;
      this.courier.send(entry, owed);
    });
    this.reconsider();
  }

  /** To be called whenever presence, a channel or the routes have changed. */
  reconsider(): void {
    if (this.stopped) return;
    const situation = this.ports.situation();
    const { desktop } = situation;
    const returned = isAttended(situation) && !this.wasAttended;
    this.wasAttended = isAttended(situation);
    if (returned && desktop) {
      const notices = this.catchUp.welcomeBack(
        this.ledger,
        this.courier,
        desktop,
        this.ports.rules().catchUp,
      );
      for (const content of notices) this.announce(content);
    }
    for (const entry of this.backlog.entries()) {
      if (!this.ledger.holds(entry)) continue;
      if (entry.onHold && desktop && hasUnlockedDesktop(situation)) {
        entry.onHold = false;
        this.courier.send(entry, [desktop]);
      } else if (entry.unplaced) {
        entry.rerouted ||= returned || situation.peers.some(({ unlocked }) => unlocked);
        for (const channel of entry.failed) if (!entry.copies.has(channel)) entry.failed.delete(channel);
        this.courier.advance(entry);
      }
    }
  }

  /** Saves what is owed, and ends every other id: its popup goes with the relay. */
  stop(): void {
    this.stopped = true;
    for (const entry of [...this.ledger.entries()]) {
      if (entry.owed) this.courier.pack(entry);
      this.backlog.update(entry, true);
      entry.stopTimer();
      const saved = this.backlog.isSaved(entry);
      if (!saved && !entry.ended) {
        this.outcomes.emit(entry.notification, { type: 'closed', reason: CloseReason.undefined });
      }
      this.ledger.remove(entry);
      entry.copies.clear();
    }
    this.cancelRetry?.();
  }

  private stamp({ content, source, identity }: Submission, id: number, old: Entry | undefined): Notification {
    const receivedAt = this.ports.clock.now();
    const uid = identity?.uid ?? old?.notification.uid ?? this.ledger.uidOf(id);
    const revision = identity?.revision ?? this.ledger.nextRevision(receivedAt, old?.notification.revision);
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

  private plan(notification: Notification, entry?: Entry): Plan {
    const routes = notification.source.kind === 'relay' ? NOTICE_ROUTES : this.ports.rules().routes;
    return plan(routes, notification, this.ports.situation(), entry?.failed);
  }

  /** Throws if there is no room. @returns how long the reply should be delayed */
  private admit(notification: Notification, { targets }: Plan, old: Entry | undefined): number {
    const channels = targets.filter(isChannel);
    const busiest = channels.reduce((most, { waiting }) => Math.max(most, waiting), 0);
    const share = notification.source.kind === 'gateway' ? LIMITS.gatewayShare : 1;
    const [slowAbove, limit] = [LIMITS.waitingBeforeDelay * share, LIMITS.waiting * share];
    if (busiest >= limit && !old?.owed) {
      throw new RelayError('limit', `A channel has fallen behind; the limit is ${limit} waiting`);
    }
    const direct =
      targets.length > 0 && targets.every((t) => (isChannel(t) ? t.kind === 'desktop' : t !== 'hold'));
    this.backlog.checkRoom(notification, !direct && !isFleeting(notification), old, share);
    const excess = (busiest - slowAbove) / (limit - slowAbove);
    return Math.ceil(Math.min(1, Math.max(0, excess)) * LIMITS.replyDelayMs);
  }

  private retry(): void {
    this.cancelRetry = undefined;
    this.giveUpOverdue();
    this.reconsider();
    if (this.backlog.size === 0) this.retryDelays.reset();
    else this.cancelRetry ??= this.ports.clock.after(this.retryDelays.next(), () => this.retry());
  }

  private giveUpOverdue(): void {
    const oldest = this.ports.clock.now() - LIMITS.spoolAgeMs;
    const overdue = this.backlog.entries().filter(({ notification }) => notification.receivedAt < oldest);
    const count = overdue.filter(({ notification }) => notification.source.kind !== 'relay').length;
    for (const entry of overdue) {
      const delivered = [...entry.copies].filter(([, { state }]) => state === 'delivered');
      entry.withdrawAllBut(delivered.map(([channel]) => channel));
      Object.assign(entry, { taken: true, onHold: false });
      if (entry.onScreen) this.courier.settle(entry);
      else this.courier.end(entry, CloseReason.undefined, 'given up');
    }
    if (count === 0) return;
    this.givenUpCount += count;
    this.ports.log.warn(`Gave up ${plural(count, 'notification')} that could not be delivered in 24 hours`);
    this.announce(givenUpNotice(count));
  }
}
