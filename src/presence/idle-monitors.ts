import type { Bus } from '../bus/connection.js';
import { BusError } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';
import { SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

const MUTTER = endpoint('org.gnome.Mutter.IdleMonitor', '/org/gnome/Mutter/IdleMonitor/Core');
/** Both answer in milliseconds, though KDE's interface says seconds. */
const MONITORS: readonly { readonly service: Endpoint; readonly member: string }[] = [
  { service: MUTTER, member: 'GetIdletime' },
  { service: endpoint('org.freedesktop.ScreenSaver'), member: 'GetSessionIdleTime' },
];
const POLL_MS = 3 * SECOND;
/** While input is awaited from a monitor that cannot signal it. */
const QUICK_POLL_MS = 0.5 * SECOND;

interface Wait {
  readonly since: number;
  readonly run: () => void;
  /** Mutter's id for it. */
  watch?: unknown;
}

/** The time since the last input, from GNOME or from KDE on X11. Nothing is polled where neither answers. */
export class IdleMonitors implements PresenceSource {
  readonly name = 'idle monitor';
  private reading: Reading | undefined;
  private wait: Wait | undefined;
  private worthAsking = MONITORS;
  private timer: NodeJS.Timeout | undefined;
  private subscriptions: Cancel[] = [];
  private changed: (() => void) | undefined;

  constructor(private readonly bus: Bus) {}

  read(): Reading | undefined {
    return this.reading;
  }

  async start(changed: () => void): Promise<void> {
    this.changed = changed;
    this.subscriptions = [
      this.bus.watchOwners((name) => {
        if (!MONITORS.some(({ service }) => service.destination === name)) return;
        void this.poll(MONITORS);
        // A service may take its name a moment before it exports its object.
        setTimeout(() => this.changed && !this.reading && void this.poll(MONITORS), POLL_MS).unref();
      }),
      this.bus.subscribe({ sender: MUTTER.destination, interface: MUTTER.interface }, ({ member, body }) => {
        if (member === 'WatchFired' && body[0] === this.wait?.watch) this.wait?.run();
      }),
    ];
    await this.poll(MONITORS);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.changed = undefined;
    for (const cancel of this.subscriptions.splice(0)) cancel();
  }

  onNextInput(run: () => void): Cancel {
    const wait: Wait = (this.wait = { since: performance.now(), run });
    const isMutter = this.reading?.by === MUTTER.destination;
    const watching = isMutter ? this.bus.call(MUTTER, 'AddUserActiveWatch').catch(() => []) : undefined;
    void watching?.then(([watch]) => (wait.watch = watch));
    if (this.reading) this.pollLater();
    return () => {
      this.wait = undefined;
      void watching
        ?.then(([watch]) => (watch === undefined ? [] : this.bus.call(MUTTER, 'RemoveWatch', 'u', [watch])))
        .catch(() => undefined);
    };
  }

  private async poll(monitors: typeof MONITORS): Promise<void> {
    const askedAt = performance.now();
    const answers = await Promise.all(
      monitors.map(({ service, member }) =>
        this.bus.call(service, member).then(
          ([ms]) => Number(ms),
          (error: BusError) => error,
        ),
      ),
    );
    const index = answers.findIndex(Number.isFinite);
    const idleMs = answers[index] as number;
    this.reading =
      index < 0 ? undefined : { idleMs, seesInput: true, by: monitors[index]?.service.destination };
    // One that is merely slow is asked again; one that is absent or says "not supported" is not.
    this.worthAsking = monitors.filter(
      (_, i) => !(answers[i] instanceof BusError) || answers[i].is('NoReply'),
    );
    this.pollLater();
    this.changed?.();
    if (this.wait && askedAt - idleMs >= this.wait.since) this.wait.run();
  }

  private pollLater(): void {
    clearTimeout(this.timer);
    if (!this.changed || this.worthAsking.length === 0) return;
    const delayMs = this.wait && this.wait.watch === undefined ? QUICK_POLL_MS : POLL_MS;
    this.timer = setTimeout(() => void this.poll(this.worthAsking), delayMs);
  }
}
