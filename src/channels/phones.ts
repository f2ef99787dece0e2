import { join } from 'node:path';
import { appOf } from '../core/notification/hints.js';
import type { Content, Notification } from '../core/notification/notification.js';
import { StateFile } from '../store/state-file.js';
import { systemClock, within } from '../system/clock.js';
import { localMinute } from '../system/local-time.js';
import type { Environment } from '../system/paths.js';
import type { Finding } from '../util/finding.js';
import { cut } from '../util/text.js';
import { SECOND } from '../util/units.js';
import { CommandCarrier, type CommandSettings } from './command/command-carrier.js';
import { NtfyCarrier, type NtfyOptions } from './ntfy/ntfy-carrier.js';
import type { NtfySettings } from './ntfy/settings.js';
import type { Carrier, CarrierEvents } from './outbox/carrier.js';
import { Echoes } from './outbox/echoes.js';
import { Outbox, type OutboxOptions } from './outbox/outbox.js';
import { Quiet } from './outbox/quiet.js';
import { WebhookCarrier, type WebhookSettings } from './webhook/webhook-carrier.js';

export type PhoneSettings = NtfySettings | WebhookSettings | CommandSettings;

export interface PhonesOptions extends NtfyOptions {
  readonly stateDir: string;
  readonly env: Environment;
  localName(): string;
  hasDesktop(): boolean;
  announce(content: Content): void;
}

/** The channels that reach the user wherever they are, in their order. One that stays through a reload keeps its queue. */
export class Phones {
  channels: ReadonlyMap<string, Outbox> = new Map();
  readonly quiet: Quiet;
  readonly echoes = new Echoes(systemClock);
  private readonly common: OutboxOptions;

  constructor(private readonly options: PhonesOptions) {
    const { stateDir, problems } = options;
    this.quiet = new Quiet(new StateFile(join(stateDir, 'quiet.json'), problems), systemClock);
    const budgets = new StateFile(join(stateDir, 'budget.json'), problems, false);
    const { quiet, echoes } = this;
    this.common = {
      ...options,
      quiet,
      echoes,
      budgets,
      clock: systemClock,
      localMinute,
      random: Math.random,
    };
  }

  start(): void {
    this.quiet.start();
    this.quiet.changed.add(() => this.channels.forEach((channel) => channel.schedule()));
  }

  /** See `Surroundings`. */
  readonly withheld = (notification: Notification): string | undefined => {
    if (this.quiet.isMuted(notification)) return `${cut(appOf(notification), 100)} is muted`;
    return this.echoes.isEcho(notification) ? 'it is an echo of what a relay has published' : undefined;
  };

  reload(settings: ReadonlyMap<string, PhoneSettings>): void {
    const old = this.channels;
    this.channels = new Map(
      [...settings].map(([name, own]) => [name, this.renew(old.get(name), own) ?? this.create(name, own)]),
    );
    for (const [name, channel] of old) {
      if (this.channels.get(name) === channel) continue;
      void channel.stop();
      channel.abandonQueue();
    }
  }

  async check(): Promise<Finding[]> {
    return (
      await Promise.all(
        [...this.channels.values()].map(async ({ carrier }) => (await carrier.check?.()) ?? []),
      )
    ).flat();
  }

  /** The user is at a screen. */
  onReturn(): void {
    for (const channel of this.channels.values()) channel.forgetRepeats();
  }

  /** Gives a request in flight a moment to finish, so that it is not sent again after a restart. */
  async stop(): Promise<void> {
    await within(1.5 * SECOND, Promise.all([...this.channels.values()].map((channel) => channel.stop())));
  }

  private create(name: string, settings: PhoneSettings): Outbox {
    const makeCarrier = (events: CarrierEvents): Carrier => {
      if (settings.type === 'webhook') return new WebhookCarrier(settings);
      if (settings.type === 'command') return new CommandCarrier(name, settings, this.options.env);
      return new NtfyCarrier(name, settings, events, this.options);
    };
    return new Outbox(name, makeCarrier, this.common);
  }

  private renew(channel: Outbox | undefined, settings: PhoneSettings): Outbox | undefined {
    if (channel?.carrier.settings.type !== settings.type) return undefined;
    const isChanged = JSON.stringify(settings) !== JSON.stringify(channel.carrier.settings);
    if (isChanged) channel.carrier.reload(settings);
    channel.restart(isChanged);
    return channel;
  }
}
