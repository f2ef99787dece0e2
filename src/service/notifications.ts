import type { Bus } from '../bus/connection.js';
import { ExportedObject } from '../bus/exported-object.js';
import { NOTIFICATIONS_INTERFACE } from '../bus/generated/interfaces.js';
import type { Message } from '../bus/message.js';
import { NOTIFICATIONS } from '../bus/names.js';
import type { DesktopChannel } from '../channels/desktop/presenting/desktop-channel.js';
import { PassThrough } from '../channels/desktop/presenting/pass-through.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { Outcome } from '../core/delivery/events.js';
import { fromNotifyArguments, type Notification, type Source } from '../core/notification/notification.js';
import { withFleetingFiles } from '../system/pictures.js';
import { RelayError } from '../util/errors.js';
import { SECOND } from '../util/units.js';
import { isPrivate } from './questions.js';

/** The specification wants an error for closing an unknown id. These daemons send none, and apps rely on it. */
const FORGIVING_DAEMONS = [
  'dunst',
  'mako',
  'gnome-shell',
  'Plasma',
  'SwayNotificationCenter',
  'Xfce Notify Daemon',
];

/** A daemon that takes longer is given the relay's copy of a picture that has gone. */
const PICTURE_WAIT_MS = 0.5 * SECOND;

export interface NotificationsOptions {
  readonly bus: Bus;
  readonly dispatcher: Dispatcher;
  readonly channel: DesktopChannel;
  ownsName(): boolean;
  /** Who a unique name is: a local app, or a gateway's client. */
  sourceOf(sender: string | undefined): Source;
  /** A promise if calls must wait, in order, for something to be found out first. */
  gate(): Promise<unknown> | undefined;
}

/** org.freedesktop.Notifications. */
export class NotificationsService {
  private readonly object: ExportedObject;
  private readonly passThrough: PassThrough;
  private gated: Message[] | undefined;
  /** By id: what has to wait for a delayed reply, since its app does not know the id yet. */
  private readonly afterReply = new Map<number, (() => void)[]>();

  constructor(private readonly options: NotificationsOptions) {
    const { bus, channel } = options;
    this.passThrough = new PassThrough(bus, channel);
    this.object = new ExportedObject(bus, NOTIFICATIONS, NOTIFICATIONS_INTERFACE, {
      methods: {
        Notify: (_, call) => this.notify(call),
        CloseNotification: ([id]: [number], { sender }) =>
          this.close(this.ownId(id, options.sourceOf(sender))),
        GetCapabilities: async () => [(await channel.profile.get()).capabilities],
        GetServerInformation: async () => (await channel.profile.get()).information,
      },
      fallback: (call) => this.passThrough.forward(call),
      describe: (path, own) => this.passThrough.describe(path, own),
    });
  }

  start(): void {
    this.passThrough.start();
    this.options.bus.onCall = (call) => this.admit(call);
    this.options.dispatcher.outcomes.add((notification, outcome) => this.signal(notification, outcome));
  }

  /** Sends the replies that are being delayed: what they answer has been accepted. */
  stop(): void {
    for (const id of this.afterReply.keys()) this.release(id);
  }

  private admit(call: Message): void {
    if (this.gated) return void this.gated.push(call);
    const gate = this.options.gate();
    if (!gate) return this.object.handle(call);
    const gated = (this.gated = [call]);
    void gate.finally(() => {
      this.gated = undefined;
      for (const waiting of gated) this.object.handle(waiting);
    });
  }

  private notify(call: Message): undefined {
    const { bus, dispatcher, channel } = this.options;
    const given = fromNotifyArguments(call.body);
    const source = this.options.sourceOf(call.sender);
    const replacesId = this.ownId(given.replacesId, source);
    const content = source.kind === 'bus' ? withFleetingFiles(given.content) : given.content;
    dispatcher.submit({ content, replacesId, source }, (id, delayMs) => {
      const waiting = this.afterReply.get(id);
      // A sender may delete its picture once it has the reply, which a daemon gives only after reading it.
      const awaitsDaemon = content.files !== undefined && delayMs === 0 && channel.isAboutToShow(id);
      if (!waiting && delayMs === 0 && !awaitsDaemon) return bus.reply(call, { signature: 'u', body: [id] });
      const { type, flags, serial, sender } = call;
      const reply = (): void => bus.reply({ type, flags, serial, sender }, { signature: 'u', body: [id] });
      if (waiting) return void waiting.push(reply);
      const steps = [reply];
      const release = (): unknown => this.afterReply.get(id) === steps && this.release(id);
      this.afterReply.set(id, steps);
      setTimeout(release, awaitsDaemon ? PICTURE_WAIT_MS : delayMs);
      if (awaitsDaemon) steps.push(channel.answered.add((answered) => answered === id && release()));
    });
  }

  /** A script that the daemon runs knows a notification by the daemon's id. */
  private ownId(id: number, source: Source): number {
    const { channel, dispatcher } = this.options;
    if (id === 0 || source.kind !== 'bus' || !channel.profile.runsScripts) return id;
    const isOurs = dispatcher.knows(id) || channel.ids.toDaemon(id) !== undefined;
    return isOurs ? id : (channel.ids.toRelay(id) ?? id);
  }

  private release(id: number): void {
    const steps = this.afterReply.get(id) ?? [];
    this.afterReply.delete(id);
    for (const step of steps) step();
  }

  private close(id: number): [] {
    const [name = '', vendor] = this.options.channel.profile.current.information;
    const forgiving = FORGIVING_DAEMONS.includes(name) || vendor === 'MATE';
    if (this.options.dispatcher.close(id)) return [];
    if (!forgiving) throw new RelayError('not-found', `There is no open notification with id ${id}`);
    this.options.channel.closeFormer(id);
    return [];
  }

  private signal(notification: Notification, outcome: Outcome): void {
    const { id, source } = notification;
    if (source.kind === 'peer' || source.observed || isPrivate(notification) || !this.options.ownsName())
      return;
    const emit = (name: string, detail: unknown): void => {
      const waiting = this.afterReply.get(id);
      if (waiting) waiting.push(() => this.object.emit(name, [id, detail]));
      else this.object.emit(name, [id, detail]);
    };
    if (outcome.type === 'closed') emit('NotificationClosed', outcome.reason);
    if (outcome.type === 'reply') emit('NotificationReplied', outcome.text);
    if (outcome.type !== 'action') return;
    if (outcome.token !== undefined) emit('ActivationToken', outcome.token);
    emit('ActionInvoked', outcome.key);
  }
}
