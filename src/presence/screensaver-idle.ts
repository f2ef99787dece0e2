import type { Bus } from '../bus/connection.js';
import { BusError } from '../bus/message.js';
import { endpoint, type Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';
import { SECOND } from '../util/units.js';
import { followService } from './bus-service.js';
import { LastInput } from './last-input.js';
import type { PresenceSource, Reading } from './source.js';

const SERVICE = endpoint('org.freedesktop.ScreenSaver');
/** KDE owns this too, and answers in milliseconds. light-locker answers in seconds, as the interface says. */
const KDE = 'org.kde.screensaver';
const POLL_MS = 3 * SECOND;
/** While input is awaited. */
const QUICK_POLL_MS = 0.5 * SECOND;
/** Two counters that agree on a pause this long are one. */
const TELLING_PAUSE_MS = 5 * SECOND;

/**
 * The idle time of KDE on X11, or of light-locker. It has to be polled, so it is given up for as long as the X server's
 * events are known to say the same.
 */
export class ScreensaverIdle implements PresenceSource {
  readonly name = SERVICE.destination;
  private readonly input = new LastInput(() => this.changed?.());
  private owner: Endpoint | undefined;
  private isNeedless = false;
  private wait: { readonly since: number; readonly run: () => void } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private cancel: Cancel | undefined;
  private changed: (() => void) | undefined;

  constructor(
    private readonly bus: Bus,
    private readonly xServer: PresenceSource,
  ) {}

  read(): Reading | undefined {
    if (this.isNeedless && !this.xServer.read()) this.pollLater();
    const { idleMs } = this.input;
    return idleMs === undefined ? undefined : { idleMs, seesInput: true };
  }

  start(changed: () => void): Promise<void> {
    this.changed = changed;
    const { first, cancel } = followService(this.bus, SERVICE, (owner) =>
      this.poll((this.owner = owner), true),
    );
    this.cancel = cancel;
    return first;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.owner = this.changed = undefined;
    this.cancel?.();
  }

  onNextInput(run: () => void): Cancel {
    // The X server tells real input from a video player's resets.
    if (this.input.idleMs === undefined || this.xServer.read()?.seesInput) return () => undefined;
    this.wait = { since: performance.now(), run };
    this.pollLater();
    return () => (this.wait = undefined);
  }

  private async poll(owner: Endpoint | undefined, isFirst = false): Promise<void> {
    clearTimeout(this.timer);
    if (!owner) return this.input.forget();
    const askedAt = performance.now();
    const [answer, kde] = await Promise.all([
      this.bus.call(owner, 'GetSessionIdleTime').then(
        ([time]) => Number(time),
        (error: unknown) => error,
      ),
      this.bus.ownerOf(KDE),
    ]);
    if (owner !== this.owner) return;
    if (typeof answer !== 'number' || !(answer >= 0)) {
      // One that is slow, or has yet to export its object, is asked again; one that says "not supported" is not.
      if (isFirst || (answer instanceof BusError && answer.is('NoReply'))) this.pollLater();
      return this.input.forget();
    }
    const idleMs = kde ? answer : answer * SECOND;
    const differenceMs = Math.abs(idleMs - (this.xServer.read()?.idleMs ?? NaN));
    this.isNeedless = idleMs >= TELLING_PAUSE_MS && differenceMs < 1.5 * SECOND;
    if (this.isNeedless) return this.input.forget();
    this.pollLater();
    this.input.was(idleMs);
    if (this.wait && askedAt - idleMs - (kde ? 0 : SECOND) >= this.wait.since) this.wait.run();
  }

  private pollLater(): void {
    clearTimeout(this.timer);
    this.isNeedless = false;
    if (this.owner)
      this.timer = setTimeout(() => void this.poll(this.owner), this.wait ? QUICK_POLL_MS : POLL_MS);
  }
}
