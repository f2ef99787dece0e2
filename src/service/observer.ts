import { Bus } from '../bus/connection.js';
import type { Message } from '../bus/message.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { CloseReason, Content, Reaction, Source } from '../core/notification/notification.js';
import { messageOf, RelayError } from '../util/errors.js';
import type { Problems } from '../util/problems.js';

export interface Observations {
  /** @returns the relay's id for it, unless it is past a limit */
  submit(content: Content, replacesId: number | undefined, sender: string | undefined): number | undefined;
  close(id: number, reason: CloseReason): void;
  /** Stores how the desktop knows it, for `Watcher.resume`. */
  remember(id: number, memo: string): void;
}

/** Understands one kind of traffic between apps and the desktop. */
export interface Watcher {
  readonly rules: readonly string[];
  see(message: Message, observations: Observations): void;
  /** The user has done something with a copy on a phone or a peer. */
  react(id: number, reaction: Reaction): void;
  /** A question is open from before a restart. */
  resume?(id: number, memo: string): void;
}

export interface ObserverOptions {
  readonly address: string;
  readonly dispatcher: Dispatcher;
  readonly problems: Problems;
  sourceOf(sender: string | undefined): Source;
}

/** Watches, as a bus monitor, the notifications that reach the desktop without passing through the relay. */
export class Observer implements Observations {
  private watchers: readonly Watcher[] = [];
  private monitor: Promise<Bus | undefined> = Promise.resolve(undefined);

  constructor(private readonly options: ObserverOptions) {}

  start(): void {
    this.options.dispatcher.outcomes.add(({ id, source }, outcome) => {
      if (!source.observed || outcome.type === 'taken' || outcome.type === 'refused') return;
      for (const watcher of this.watchers) watcher.react(id, outcome);
    });
  }

  /** Replaces what is watched. A monitor's rules are fixed, so that takes a new connection. */
  async watch(watchers: readonly Watcher[]): Promise<void> {
    this.watchers = watchers;
    for (const { notification, copies } of this.options.dispatcher.all()) {
      const memo =
        notification.source.observed && copies.find(({ channel }) => !channel.can.leaveMachine)?.memo;
      if (memo) for (const watcher of watchers) watcher.resume?.(notification.id, memo);
    }
    this.monitor = this.monitor.then(async (old) => {
      await old?.close();
      return watchers === this.watchers && watchers.length > 0 ? this.open(watchers) : undefined;
    });
    await this.monitor;
  }

  submit(content: Content, replacesId: number | undefined, sender: string | undefined): number | undefined {
    const { dispatcher, problems } = this.options;
    let accepted: number | undefined;
    try {
      const source = { ...this.options.sourceOf(sender), observed: true };
      dispatcher.submit({ content, replacesId, source }, (id) => (accepted = id));
    } catch (error) {
      if (!(error instanceof RelayError)) throw error;
      problems.report('monitor', error.message, 'That notification was shown on this desktop only.');
    }
    return accepted;
  }

  close(id: number, reason: CloseReason): void {
    this.options.dispatcher.close(id, reason);
  }

  remember(id: number, memo: string): void {
    this.options.dispatcher.remember(id, memo);
  }

  private async open(watchers: readonly Watcher[]): Promise<Bus | undefined> {
    const { address, problems } = this.options;
    let bus: Bus | undefined;
    try {
      bus = await Bus.open(address);
      await bus.becomeMonitor(watchers.flatMap(({ rules }) => rules));
      bus.messages.add((message) => watchers.forEach((watcher) => watcher.see(message, this)));
      // A bus drops a monitor that falls behind.
      bus.lost.add(() => watchers === this.watchers && void this.watch([...watchers]));
      problems.clear('monitor');
      return bus;
    } catch (error) {
      await bus?.close();
      const remedy =
        "This desktop's own notifications cannot be forwarded until the bus allows BecomeMonitor.";
      problems.report('monitor', `Cannot watch the bus: ${messageOf(error)}`, remedy);
      return undefined;
    }
  }
}
