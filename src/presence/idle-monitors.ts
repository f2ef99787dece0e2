import type { Bus } from '../bus/connection.js';
import { BusError } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';
import { SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

/** Both answer in milliseconds, though KDE's interface says seconds. */
const MONITORS: readonly { readonly service: Endpoint; readonly member: string }[] = [
  {
    service: endpoint('org.gnome.Mutter.IdleMonitor', '/org/gnome/Mutter/IdleMonitor/Core'),
    member: 'GetIdletime',
  },
  { service: endpoint('org.freedesktop.ScreenSaver'), member: 'GetSessionIdleTime' },
];
const POLL_MS = 3 * SECOND;

/** The time since the last input, from GNOME or from KDE on X11. Nothing is polled where neither answers. */
export class IdleMonitors implements PresenceSource {
  readonly name = 'idle monitor';
  private reading: Reading | undefined;
  private timer: NodeJS.Timeout | undefined;
  private unwatch: Cancel | undefined;

  constructor(private readonly bus: Bus) {}

  read(): Reading | undefined {
    return this.reading;
  }

  async start(changed: () => void): Promise<void> {
    const poll = async (monitors: typeof MONITORS): Promise<void> => {
      const answers = await Promise.all(
        monitors.map(({ service, member }) =>
          this.bus.call(service, member).then(
            ([ms]) => Number(ms),
            (error: BusError) => error,
          ),
        ),
      );
      const index = answers.findIndex(Number.isFinite);
      this.reading =
        index < 0
          ? undefined
          : { idleMs: answers[index] as number, by: monitors[index]?.service.destination };
      // One that is merely slow is asked again; one that is absent or says "not supported" is not.
      const worthAsking = monitors.filter(
        (_, i) => !(answers[i] instanceof BusError) || answers[i].is('NoReply'),
      );
      clearTimeout(this.timer);
      if (this.unwatch && worthAsking.length > 0)
        this.timer = setTimeout(() => void poll(worthAsking), POLL_MS);
      changed();
    };
    this.unwatch = this.bus.watchOwners((name) => {
      if (!MONITORS.some(({ service }) => service.destination === name)) return;
      void poll(MONITORS);
      // A service may take its name a moment before it exports its object.
      setTimeout(() => this.unwatch && !this.reading && void poll(MONITORS), POLL_MS).unref();
    });
    await poll(MONITORS);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.unwatch?.();
    this.unwatch = undefined;
  }
}
