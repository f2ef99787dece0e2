import type { Answer, Bus } from '../../bus/connection.js';
import { MessageFlag, type Message } from '../../bus/message.js';
import { NOTIFICATIONS } from '../../bus/names.js';
import type { Cancel } from '../../core/clock.js';
import { HOUR } from '../../core/limits.js';
import type { DaemonLink, LinkEvents } from './daemon-link.js';

/** A daemon that the relay did not start, called over the bus at its unique name. */
export class BusLink implements DaemonLink {
  readonly ready = true;
  // A shell has other objects, which a sandboxed app must not reach by way of the relay.
  readonly openPaths = [NOTIFICATIONS.path];
  private unsubscribe: Cancel | undefined;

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
    events.up();
  }

  request(call: Message, answer?: Answer): void {
    const message = { ...call, destination: this.owner, flags: answer ? 0 : MessageFlag.noReply };
    if (answer) this.bus.request(message, answer, HOUR);
    else this.bus.send(message);
  }

  stop(): void {
    this.unsubscribe?.();
  }
}
