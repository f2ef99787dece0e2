import type { Answer, Bus } from '../../../bus/connection.js';
import { MessageFlag, MessageType, methodCall, type Message } from '../../../bus/message.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import { Backoff } from '../../../util/backoff.js';
import type { Cancel } from '../../../util/clock.js';
import { HOUR, SECOND } from '../../../util/units.js';
import type { DaemonLink, LinkEvents } from '../daemon-link.js';

/** A daemon that the relay did not start, called over the bus at its unique name. */
export class BusLink implements DaemonLink {
  ready = false;
  // A shell has other objects, which a sandboxed app must not reach by way of the relay.
  readonly openPaths = [NOTIFICATIONS.path];
  private unsubscribe: Cancel | undefined;
  private nextProbe: NodeJS.Timeout | undefined;

  constructor(
    protected readonly bus: Bus,
    readonly owner: string,
  ) {}

  start(events: LinkEvents): void {
    const match = { sender: this.owner, path: NOTIFICATIONS.path, interface: NOTIFICATIONS.interface };
    this.unsubscribe = this.bus.subscribe(
      match,
      (signal) => signal.sender === this.owner && events.signal(signal),
    );
    // A shell takes its bus name some seconds before it exports its notification object.
    const pauses = new Backoff(100, 5 * SECOND);
    const probe = (): void =>
      this.request(methodCall(NOTIFICATIONS, 'GetCapabilities'), ({ type }) => {
        if (!this.unsubscribe) return;
        this.ready = type === MessageType.reply;
        if (this.ready) events.up();
        else this.nextProbe = setTimeout(probe, pauses.next());
      });
    probe();
  }

  request(call: Message, answer?: Answer): void {
    const message = { ...call, destination: this.owner, flags: answer ? 0 : MessageFlag.noReply };
    if (answer) this.bus.request(message, answer, HOUR);
    else this.bus.send(message);
  }

  stop(): void {
    clearTimeout(this.nextProbe);
    this.unsubscribe?.();
    this.unsubscribe = undefined;
  }
}
