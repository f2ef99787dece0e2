import type { Cancel, Clock } from '../../util/clock.js';
import type { Notification } from '../notification/notification.js';
import type { Channel, News, Report } from '../routing/channel.js';
import type { Situation } from '../routing/situation.js';
import type { Backlog } from './backlog.js';
import { copyOn, type Alive } from './delivery.js';
import type { Effect, Event, Outcome, SharedEffect } from './events.js';
import type { History } from './history.js';
import type { Entry, Ledger } from './ledger.js';
import { step } from './step.js';

export interface RunnerPorts {
  readonly clock: Clock;
  readonly ledger: Ledger;
  readonly backlog: Backlog;
  readonly history: History;
  situation(): Situation;
  pack(notification: Notification): Notification;
  tell(notification: Notification, outcome: Outcome): void;
  tellNews(notification: Notification, news: News): void;
  share(effect: SharedEffect, entry: Entry, notification: Notification): void;
  gone(entry: Entry): void;
  /** The queue has run empty. */
  idle(): void;
}

/** Feeds events to `step` one at a time, and carries out the effects. Whatever reports at once only queues. */
export class Runner {
  private readonly queue: (() => void)[] = [];
  /** Runs once the queue is empty. */
  private readonly afterwards: (() => void)[] = [];
  private readonly timers = new Map<Entry, Cancel>();
  private running = false;
  private evicting = false;
  private stopped = false;

  constructor(private readonly ports: RunnerPorts) {}

  /** @param stored called when the new state is safe, and before its sender hears of any outcome */
  dispatch(entry: Entry, event: Event, stored?: () => void): void {
    this.enqueue(() => this.take(entry, event, stored));
  }

  /** Runs `job` in its turn. The events that it dispatches are all queued before the first is taken. */
  enqueue(job: () => void): void {
    this.queue.push(job);
    if (this.running) return;
    this.running = true;
    let errors: unknown[] | undefined;
    while (this.queue.length > 0 || this.afterwards.length > 0) {
      for (const next of (this.queue.length > 0 ? this.queue : this.afterwards).splice(0)) {
        try {
          if (!this.stopped) next();
        } catch (error) {
          (errors ??= []).push(error);
        }
      }
    }
    this.running = false;
    this.ports.idle();
    if (errors) throw errors[0];
  }

  stop(resumes: boolean): void {
    this.enqueue(() => {
      for (const entry of [...this.ports.ledger.entries()]) this.take(entry, { type: 'stopping', resumes });
      for (const cancel of this.timers.values()) cancel();
      this.stopped = true;
    });
  }

  private take(entry: Entry, event: Event, stored?: () => void): void {
    const { ledger, history } = this.ports;
    const before = entry.delivery;
    const { delivery, effects } = step(before, event, this.ports.situation());
    const given = event.type === 'restored' ? event.stored : event.type === 'submitted' ? event : undefined;
    if (effects.length === 0 || (before.state === 'none' && !given)) return;
    if (given) {
      entry.isPacked = event.type === 'restored';
      history.begin(entry, given.notification);
    }
    const { notification } = delivery.state === 'none' ? (given ?? (before as Alive)) : delivery;
    entry.delivery = delivery;
    if (given) ledger.add(entry);
    ledger.file(entry);
    if (delivery.state === 'none') this.ports.gone(entry);

    for (const effect of effects) this.perform(effect, entry, notification);
    stored?.();
    for (const effect of effects) {
      if (effect.type === 'tell') this.ports.tell(notification, effect.outcome);
      if (effect.type === 'tell news') this.ports.tellNews(notification, effect.news);
    }
    if (given || delivery.state === 'ended' || event.type === 'evicted') this.makeRoom();
  }

  private makeRoom(): void {
    const surplus = this.evicting ? undefined : this.ports.ledger.surplus();
    if (!surplus) return;
    this.evicting = true;
    this.enqueue(() => ((this.evicting = false), this.take(surplus, { type: 'evicted' })));
  }

  private perform(effect: Effect, entry: Entry, whole: Notification): void {
    const { history, backlog } = this.ports;
    switch (effect.type) {
      case 'show': {
        const { channel, terms } = effect;
        return channel.show(
          channel.can.leaveMachine ? this.pack(entry, whole) : whole,
          this.reporter(entry, channel),
          terms,
        );
      }
      case 'resume':
        return effect.channel.resume?.(whole, this.reporter(entry, effect.channel), effect.resumption);
      case 'withdraw':
        return effect.channel.withdraw(entry.uid, effect.parting);
      case 'displace':
        return void this.afterwards.push(() => {
          const { delivery } = entry;
          if (delivery.state === 'none' || !copyOn(delivery, effect.channel))
            effect.channel.withdraw(entry.uid);
        });
      case 'forget':
        return effect.channel.forget(entry.uid);
      case 'note closed':
        return effect.channel.noteClosed?.(entry.uid);
      case 'pass news':
        return effect.channel.hear?.(entry.uid, effect.revision, effect.news);
      case 'store':
        if (effect.shelf === 'spool' || effect.shelf === 'questions') this.pack(entry, whole);
        return backlog.update(entry, effect.shelf);
      case 'timer':
        return this.setTimer(entry, effect.at);
      case 'routed':
        return history.routed(entry, whole, effect.plan);
      case 'delivered':
        return history.delivered(entry, effect.channel.name);
      case 'note':
        return history.note(entry, effect.kind, effect.text);
      case 'tell':
      case 'tell news':
        return;
      default:
        return this.ports.share(effect, entry, whole);
    }
  }

  private reporter(entry: Entry, channel: Channel): Report {
    return (report) => this.dispatch(entry, { type: 'reported', channel, report });
  }

  /** Reading pictures is I/O, so it is the runner that swaps a notification for one that holds them. */
  private pack(entry: Entry, whole: Notification): Notification {
    const { delivery } = entry;
    if (delivery.state === 'none') return whole;
    if (entry.isPacked) return delivery.notification;
    const notification = this.ports.pack(delivery.notification);
    entry.isPacked = true;
    entry.delivery = { ...delivery, notification };
    return notification;
  }

  private setTimer(entry: Entry, at: number | undefined): void {
    const { clock } = this.ports;
    this.timers.get(entry)?.();
    if (at === undefined) this.timers.delete(entry);
    else
      this.timers.set(
        entry,
        clock.after(at - clock.elapsed(), () => this.dispatch(entry, { type: 'deadline' })),
      );
  }
}
