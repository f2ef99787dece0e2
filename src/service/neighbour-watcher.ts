import type { Bus } from '../bus/connection.js';
import { MessageFlag, MessageType, methodCall, type Message } from '../bus/message.js';
import { NOTIFICATIONS } from '../bus/names.js';
import { readSignal } from '../channels/desktop/daemon-signals.js';
import { LIMITS } from '../core/notification/limits.js';
import {
  CloseReason,
  fromNotifyArguments,
  isDeliberate,
  NOTIFY_SIGNATURE,
  type Reaction,
} from '../core/notification/notification.js';
import { RecentMap } from '../util/recent-map.js';
import type { Observations, Watcher } from './observer.js';

const NAME = NOTIFICATIONS.destination;

/** Follows what apps send to another owner of the name, and carries clicks back where that owner allows it. */
export class NeighbourWatcher implements Watcher {
  readonly rules = [
    `type='method_call',path='${NOTIFICATIONS.path}'`,
    `type='method_return',sender='${NAME}'`,
    `type='error',sender='${NAME}'`,
    `type='signal',sender='${NAME}',interface='${NOTIFICATIONS.interface}'`,
  ];
  /** Our ids, by the call whose reply will tell the owner's. */
  private readonly unanswered = new RecentMap<string, number>(1000);
  private readonly ours = new RecentMap<number, number>(LIMITS.openNotifications);
  private readonly theirs = new RecentMap<number, number>(LIMITS.openNotifications);

  /** @param isPlasma only Plasma lets another program invoke an action */
  constructor(
    private readonly bus: Bus,
    private readonly owner: string,
    private readonly isPlasma: boolean,
  ) {}

  see(message: Message, observations: Observations): void {
    const { type, sender, destination, body } = message;
    if (type === MessageType.call) {
      // The relay's own calls show what peers sent, which must not be forwarded again.
      const toOwner = destination === NAME || destination === this.owner;
      if (toOwner && sender !== this.bus.uniqueName) this.seeCall(message, observations);
    } else if (type === MessageType.signal) {
      const [theirId = 0, signal] = readSignal(message) ?? [];
      if (signal?.type === 'action' || signal?.type === 'reply')
        this.close(theirId, CloseReason.dismissed, observations);
      else if (signal?.type === 'closed' && isDeliberate(signal.reason))
        this.close(theirId, signal.reason, observations);
    } else {
      const key = `${destination} ${message.replySerial}`;
      const id = this.unanswered.get(key);
      this.unanswered.delete(key);
      if (id === undefined || typeof body[0] !== 'number') return;
      this.link(id, body[0]);
      observations.remember(id, `${this.owner} ${body[0]}`);
    }
  }

  resume(id: number, memo: string): void {
    const [owner, theirId] = memo.split(' ');
    if (owner === this.owner) this.link(id, Number(theirId));
  }

  react(id: number, reaction: Reaction): void {
    const theirId = this.theirs.get(id);
    const send = (iface: string, member: string, signature: string, ...rest: unknown[]): void => {
      const to = { ...NOTIFICATIONS, destination: this.owner, interface: iface };
      this.bus.send({ ...methodCall(to, member, signature, [theirId, ...rest]), flags: MessageFlag.noReply });
    };
    if (theirId === undefined) return;
    if (reaction.type === 'action') send('org.kde.NotificationManager', 'InvokeAction', 'us', reaction.key);
    else if (reaction.type === 'closed' && reaction.reason === CloseReason.dismissed) {
      send(NOTIFICATIONS.interface, 'CloseNotification', 'u');
    }
  }

  private link(id: number, theirId: number): void {
    this.ours.set(theirId, id);
    this.theirs.set(id, theirId);
  }

  private seeCall({ member, signature, sender, serial, body }: Message, observations: Observations): void {
    if (member === 'CloseNotification' && signature === 'u')
      this.close(body[0] as number, CloseReason.closed, observations);
    if (member !== 'Notify' || signature !== NOTIFY_SIGNATURE) return;
    const { content, replacesId } = fromNotifyArguments(body);
    // A button that could not reach the app is better not shown.
    const actions = this.isPlasma ? content.actions.filter(({ key }) => key !== 'inline-reply') : [];
    const id = observations.submit({ ...content, actions }, this.ours.get(replacesId), sender);
    if (id !== undefined) this.unanswered.set(`${sender} ${serial}`, id);
  }

  private close(theirId: number, reason: CloseReason, observations: Observations): void {
    const id = this.ours.get(theirId);
    if (id === undefined) return;
    this.ours.delete(theirId);
    this.theirs.delete(id);
    observations.close(id, reason);
  }
}
