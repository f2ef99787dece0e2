import { cameFromPhone } from '../../core/notification/hints.js';
import { isCritical, isForTheMoment } from '../../core/notification/kinds.js';
import { CloseReason, type Notification, type Reaction } from '../../core/notification/notification.js';
import type { Channel, Parting, Report, Resumption, Terms } from '../../core/routing/channel.js';
import type { Cancel } from '../../util/clock.js';
import type { Problems } from '../../util/problems.js';
import { RecentMap } from '../../util/recent-map.js';
import { MINUTE, SECOND } from '../../util/units.js';
import { chooseBatch, compose, type Due } from './batch.js';
import type { Carrier, CarrierEvents, Verdict } from './carrier.js';
import type { Echoes } from './echoes.js';
import type { Entry } from './entry.js';
import { describeFailure, Health, type Failure } from './health.js';
import { Pacing } from './pacing.js';
import { Queue } from './queue.js';
import { Restraint, type RestraintOptions } from './restraint.js';

/** A request that takes longer goes on, but its notification also tries the next route. */
const SLOW_MS = 4 * SECOND;

export interface OutboxOptions extends RestraintOptions {
  readonly problems: Problems;
  readonly echoes: Echoes;
  localName(): string;
  hasDesktop(): boolean;
  /** From 0 to 1. */
  random(): number;
}

/** A phone as a channel. It merges, paces, holds back and folds, makes one request at a time, and keeps trying. */
export class Outbox implements Channel {
  readonly can = { leaveMachine: true, reportExpiry: false, keepTrying: true, findUser: true };
  readonly key: string;
  readonly carrier: Carrier;
  private readonly queue: Queue;
  private readonly pacing = new Pacing();
  private readonly health: Health;
  private readonly restraint: Restraint;
  /** Revisions that the far end will never take. */
  private readonly rejected = new RecentMap<string, number>(1000);
  /** Why each of these waits on purpose. */
  private readonly held = new Map<Entry, string>();
  private request: Promise<void> | undefined;
  private cancelTurn: Cancel | undefined;
  private stopped = false;

  constructor(
    readonly name: string,
    makeCarrier: (events: CarrierEvents) => Carrier,
    private readonly options: OutboxOptions,
  ) {
    const { clock } = options;
    this.key = `channel ${name}`;
    this.carrier = makeCarrier({
      answered: (uid, answer, isLast) => this.onAnswer(uid, answer, isLast),
      memo: (uid, memo) => this.queue.report(uid, { type: 'memo', memo }),
      throttledMs: () =>
        this.pacing.isThrottled(clock.elapsed()) ? this.pacing.pausedUntil - clock.elapsed() : 0,
    });
    this.queue = new Queue(this.carrier, clock);
    this.health = new Health(name, options.problems, (content) => options.announce(content));
    this.restraint = new Restraint(name, () => this.carrier.settings, options);
  }

  get waiting(): number {
    return Math.max(0, this.queue.waiting.size - this.held.size);
  }

  get isByNameOnly(): boolean {
    return this.carrier.settings.isByNameOnly ?? false;
  }

  /** After a reload. What is queued stays. */
  restart(hasNewSettings: boolean): void {
    if (hasNewSettings) this.rejected.clear();
    if (hasNewSettings) this.health.recover();
    this.pacing.restart(this.options.clock.elapsed(), hasNewSettings);
    this.schedule();
  }

  /** Resolves when the request in flight has ended. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTurn?.();
    await Promise.all([this.carrier.stop?.(), this.request]);
    this.health.recover();
  }

  /** For a channel that has been taken out of the configuration. */
  abandonQueue(): void {
    for (const entry of [...this.queue.waiting]) this.giveUp([...entry.owed.values()], 'it was removed');
  }

  forgetRepeats(): void {
    this.queue.entries.forgetRepeats();
  }

  refusal(notification: Notification, picked: boolean): string | undefined {
    if (this.rejected.get(notification.uid) === notification.revision) return 'the server has refused it';
    // Its own alarm among them, which would arrive only once it was no longer true.
    if (this.health.alarm && notification.source.kind === 'relay') return 'it is blocked';
    if (picked) return undefined;
    if (isForTheMoment(notification)) return 'transient notifications do not go to a phone';
    return cameFromPhone(notification) ? 'it came from a phone' : undefined;
  }

  holdsBack(notification: Notification): string | undefined {
    return this.restraint.rule()(notification);
  }

  show(notification: Notification, report: Report, { isLeftBehind = false }: Terms): void {
    const entry = this.queue.add(notification, report, isLeftBehind);
    this.schedule();
    if (!entry) return;
    const why = this.holdsBack(notification) ?? this.carrier.whyWait?.(notification);
    if (why !== undefined) this.hold(entry, why, true);
    else if (this.health.trouble) report({ type: 'stalled', reason: this.health.trouble });
    else if (entry.sentAt !== undefined) report({ type: 'waiting' });
  }

  resume(notification: Notification, report: Report, { arrived, memo }: Resumption): void {
    // With codes, a request was begun, and may have got through.
    this.queue.resume(notification.uid, report, arrived || memo !== undefined);
    if (memo !== undefined) this.carrier.resume?.(notification, memo);
  }

  withdraw(uid: string, parting?: Parting): void {
    this.queue.withdraw(uid, parting);
    this.schedule();
  }

  noteClosed(uid: string): void {
    this.queue.entries.noteClosed(uid, this.options.clock.elapsed());
  }

  forget(uid: string): void {
    this.queue.release(uid);
    if (this.held.size > 0) this.schedule();
  }

  /** Never at once: the notification that has just been queued is not in the spool yet. */
  schedule(inMs = 0): void {
    if (this.request || this.stopped) return;
    this.cancelTurn?.();
    // At most a minute, since timers stand still while the machine sleeps.
    this.cancelTurn = this.options.clock.after(Math.min(inMs, MINUTE), () => this.takeTurn());
  }

  private onAnswer(uid: string, answer: Reaction, isLast: boolean): void {
    this.queue.report(uid, answer);
    if (!isLast) return;
    // The button has cleared it on one phone, and there may be a second.
    const report = this.queue.release(uid);
    this.withdraw(uid);
    report?.({ type: 'closed', reason: CloseReason.dismissed });
  }

  private hold(entry: Entry, reason: string, isNews = this.held.get(entry) !== reason): void {
    this.held.set(entry, reason);
    entry.company = 'held';
    if (isNews) this.queue.reportAll(entry, { type: 'stalled', reason, onPurpose: true });
  }

  private takeTurn(): void {
    const { queue, pacing, carrier, options } = this;
    const [now, whyHold, { isFrugal }] = [options.clock.elapsed(), this.restraint.rule(), this.restraint];
    if (!carrier.updates || isFrugal) queue.clears.cancelAll();
    for (const entry of this.held.keys()) if (!queue.waiting.has(entry)) this.held.delete(entry);
    const due: Due[] = [];
    let nextAt = queue.clears.nextAt;
    for (const entry of [...queue.waiting]) {
      const { current: notification, count } = entry;
      const why = notification && (whyHold(notification) ?? carrier.whyWait?.(notification));
      if (why !== undefined || isFrugal) queue.dropRepeat(entry);
      if (!notification || !entry.current) continue;
      if (why !== undefined) this.hold(entry, why);
      else this.held.delete(entry);
      if (this.restraint.mustShare(notification)) entry.company = 'held';
      const paced = Math.max(
        entry.dueAt(carrier.updates ?? false),
        entry.isSuspect ? pacing.suspectsUntil : -Infinity,
      );
      const at = why === undefined ? paced : now + this.restraint.holdsForMs;
      if (at <= now) due.push({ entry, notification, count });
      nextAt = Math.min(nextAt, at);
    }

    // What has been reported may have taken an entry back.
    const ready = due.filter(({ entry }) => queue.waiting.has(entry));
    const clear = queue.clears.due(now);
    if (nextAt === Infinity) return;
    if (now < pacing.pausedUntil || (ready.length === 0 && clear === undefined))
      return this.schedule(Math.max(pacing.pausedUntil, nextAt) - now);
    if (ready.length > 0) this.publish(ready);
    else if (clear !== undefined) this.clear(clear);
  }

  private publish(due: readonly Due[]): void {
    const { carrier, options, queue } = this;
    const canAnswer = (notification: Notification): boolean => carrier.canAnswer?.(notification) ?? false;
    const { batch, squeezed } = chooseBatch(due, {
      isThrottled: this.pacing.isThrottled(options.clock.elapsed()),
      inTrouble: this.health.trouble !== undefined,
      canAnswer,
    });
    const circumstances = {
      ...{ privacy: carrier.settings.privacy, format: carrier.format, now: options.clock.now() },
      ...{ localName: options.localName(), hasDesktop: options.hasDesktop() },
    };
    const alone = batch.length === 1 ? batch[0] : undefined;
    const { message, count } = compose(batch, circumstances, squeezed, canAnswer);
    const sent = batch.slice(0, count).map((item) => ({ item, members: [...item.entry.owed.values()] }));
    const entry = alone && {
      id: alone.entry.id,
      notification: alone.notification,
      isOpen: alone.entry.owed.size > 0,
    };
    options.echoes.note(message, alone?.notification);

    const cancelSlow = options.clock.after(SLOW_MS, () => this.stall('the server is slow to answer'));
    this.ask(
      (done) => carrier.send({ message, entry }, done),
      (verdict) => {
        cancelSlow();
        if (verdict.is !== 'accepted' && verdict.is !== 'rejected')
          return this.onFailure(verdict, batch.slice(0, count));
        this.health.recover();
        for (const { item, members } of sent) {
          if (verdict.is === 'accepted') queue.settle(item, members, !!alone, verdict.buttons ?? false);
          else
            this.giveUp(
              members.filter((member) => item.entry.owed.get(member.uid) === member),
              verdict.reason,
            );
          if (verdict.is === 'rejected') queue.dropRepeat(item.entry);
        }
        this.pacing.record(verdict, options.clock.elapsed(), this.waiting > 0, options.random());
        if (verdict.is === 'accepted')
          this.restraint.spend(
            !!alone && isCritical(alone.notification),
            sent.map(({ item }) => item.notification),
          );
      },
    );
  }

  private clear(entryId: string): void {
    const { carrier, options } = this;
    this.ask(
      (done) => carrier.clear?.(entryId, done),
      (verdict) => {
        const now = options.clock.elapsed();
        this.queue.clears.record(entryId, verdict, now);
        if (verdict.is === 'accepted' || verdict.is === 'throttled')
          this.pacing.record(verdict, now, this.waiting > 0, options.random());
        if (verdict.is === 'accepted') this.restraint.spend(true);
      },
    );
  }

  private ask(begin: (done: (verdict: Verdict) => void) => void, conclude: (verdict: Verdict) => void): void {
    this.request = new Promise((finish) =>
      begin((verdict) => {
        this.request = undefined;
        finish();
        this.schedule();
        conclude(verdict);
      }),
    );
  }

  private giveUp(members: readonly Notification[], reason: string): void {
    for (const { uid, revision } of members) {
      this.rejected.set(uid, revision);
      this.queue.release(uid)?.({ type: 'failed', reason });
    }
  }

  private onFailure(failure: Failure, batch: readonly Due[]): void {
    const now = this.options.clock.elapsed();
    const suspectAfter = failure.is === 'unavailable' ? failure.suspectAfter : undefined;
    for (const { entry } of suspectAfter === undefined ? [] : batch)
      entry.isSuspect = ++entry.failures >= (suspectAfter ?? 0);
    const [first] = batch;
    if (suspectAfter !== undefined && first?.entry.isSuspect)
      this.pacing.recordSuspect(now, first.entry.failures, failure.waitMs);
    else this.pacing.record(failure, now, true, this.options.random());
    this.stall(describeFailure(failure));
    this.health.fail(failure);
  }

  private stall(reason: string): void {
    // Whatever has been queued since the trouble began was told so at once.
    const isNews = this.health.trouble !== reason;
    this.health.trouble = reason;
    for (const entry of isNews ? [...this.queue.waiting] : [])
      if (!this.held.has(entry)) this.queue.reportAll(entry, { type: 'stalled', reason });
  }
}
