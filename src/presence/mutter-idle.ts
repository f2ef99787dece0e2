import type { Bus } from '../bus/connection.js';
import { methodCall } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';
import { SECOND } from '../util/units.js';
import { followService } from './bus-service.js';
import { LastInput } from './last-input.js';
import type { PresenceSource, Reading } from './source.js';

export const MUTTER_MONITORS = ['org.gnome.Mutter.IdleMonitor', 'org.cinnamon.Muffin.IdleMonitor'].map(
  (name) => endpoint(name, `/${name.replaceAll('.', '/')}/Core`),
);
/** After an input, the next is not asked for until this has passed. */
const REST_MS = SECOND;
/** For a monitor that takes no watches. */
const POLL_MS = 3 * SECOND;

/**
 * Input from GNOME's or Cinnamon's idle monitor. Its idle time is read only once, since it also starts again
 * whenever an app gives up an inhibitor of any kind.
 */
export class MutterIdle implements PresenceSource {
  readonly name: string;
  private readonly input = new LastInput(() => this.changed?.());
  private owner: Endpoint | undefined;
  private watch: 'asked for' | number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private awaitingInput: (() => void) | undefined;
  private subscriptions: Cancel[] = [];
  private changed: (() => void) | undefined;

  constructor(
    private readonly bus: Bus,
    private readonly service: Endpoint,
  ) {
    this.name = service.destination;
  }

  read(): Reading | undefined {
    const { idleMs } = this.input;
    return idleMs === undefined ? undefined : { idleMs, seesInput: true };
  }

  start(changed: () => void): Promise<void> {
    const { bus, service } = this;
    this.changed = changed;
    const following = followService(bus, service, (owner) => this.attach(owner));
    this.subscriptions = [
      following.cancel,
      bus.subscribe({ sender: service.destination, interface: service.interface }, ({ sender, body }) => {
        if (sender === this.owner?.destination && body[0] === this.watch) this.onInput();
      }),
    ];
    return following.first;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.owner = this.changed = undefined;
    for (const cancel of this.subscriptions.splice(0)) cancel();
  }

  onNextInput(run: () => void): Cancel {
    this.awaitingInput = run;
    this.askForInput();
    return () => (this.awaitingInput = undefined);
  }

  private async attach(owner: Endpoint | undefined): Promise<void> {
    clearTimeout(this.timer);
    this.owner = owner;
    this.watch = undefined;
    if (!owner) return this.input.forget();
    const [idleMs] = await this.bus.call(owner, 'GetIdletime').catch(() => []);
    if (owner !== this.owner) return;
    if (Number(idleMs) >= 0) {
      if (Number(idleMs) < (this.input.idleMs ?? 0) - REST_MS) this.awaitingInput?.();
      this.input.was(Number(idleMs));
      return this.askForInput();
    }
    // A shell takes its names a moment before it exports its objects.
    this.input.forget();
    this.tryAgain();
  }

  private askForInput(): void {
    const { owner } = this;
    if (!owner || this.watch !== undefined) return;
    this.watch = 'asked for';
    // Not by promise: the watch may fire in the same read as the reply that names it.
    this.bus.request(methodCall(owner, 'AddUserActiveWatch'), ({ errorName, body: [watch] }) => {
      if (owner !== this.owner) return;
      if (!errorName && typeof watch === 'number') this.watch = watch;
      else this.tryAgain();
    });
  }

  private tryAgain(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.attach(this.owner), POLL_MS);
  }

  private onInput(): void {
    this.watch = undefined;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.askForInput(), REST_MS);
    this.input.was(0);
    this.awaitingInput?.();
  }
}
