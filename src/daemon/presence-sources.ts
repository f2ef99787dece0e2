import { isSameBus, systemAddress } from '../bus/address.js';
import type { Bus } from '../bus/connection.js';
import type { Session } from '../channels/desktop/finding/session.js';
import type { Settings } from '../config/settings.js';
import { CosmicLock } from '../presence/cosmic-lock.js';
import { INHIBITIONS, Inhibitors } from '../presence/inhibitors.js';
import { Lockers } from '../presence/lockers.js';
import { Logind } from '../presence/logind.js';
import { MUTTER_MONITORS, MutterIdle } from '../presence/mutter-idle.js';
import { PresenceMonitor } from '../presence/presence.js';
import { ScreensaverIdle } from '../presence/screensaver-idle.js';
import { Screensavers } from '../presence/screensavers.js';
import type { PresenceSource } from '../presence/source.js';
import { WaylandSource } from '../presence/wayland/wayland-source.js';
import { X11Source } from '../presence/x11/x11-source.js';
import { localDisplay, waylandSocket } from '../system/displays.js';
import { ownUid, runtimeDir, type Environment } from '../system/paths.js';
import type { Log } from '../util/log.js';

/** Every source of lock and idle state, wired to one monitor. */
export class PresenceSources {
  readonly presence: PresenceMonitor;
  readonly logind: Logind;
  private readonly lockers = new Lockers(ownUid(), '/proc', (env) => this.isOfSession(env));
  private readonly x11: X11Source;
  private readonly wayland: WaylandSource;
  private session: Session | undefined;

  constructor(
    env: Environment,
    private readonly bus: Bus | undefined,
    log: Log,
  ) {
    const { lockers } = this;
    const logind = (this.logind = new Logind(systemAddress(env), ownUid()));
    this.wayland = new WaylandSource(log);
    this.x11 = new X11Source(log, {
      windows: () => lockers.refresh(),
      saver: (isCovering) => lockers.setSaverCovers(isCovering),
    });
    const cosmic = new CosmicLock(runtimeDir(env), () =>
      [...logind.sessionIds, this.session?.env.XDG_SESSION_ID ?? []].flat(),
    );
    this.presence = new PresenceMonitor([logind, ...this.onBus(), lockers, cosmic, this.wayland, this.x11]);
  }

  reload({ lockers, idleAfterMs }: Settings['presence']): void {
    this.lockers.reload(lockers);
    this.presence.reload(idleAfterMs);
  }

  use(session: Session | undefined): void {
    this.session = session;
    // Beside a Wayland compositor, the X server misses whatever is typed into a Wayland window.
    const isX11 = session?.x11 && !session.wayland && session.env.XDG_SESSION_TYPE !== 'wayland';
    this.x11.use(isX11 ? session.env : undefined);
    this.wayland.use(session?.wayland ? session.env : undefined);
  }

  private onBus(): PresenceSource[] {
    const { bus } = this;
    if (!bus) return [];
    return [
      new Screensavers(bus),
      ...MUTTER_MONITORS.map((service) => new MutterIdle(bus, service)),
      new ScreensaverIdle(bus, this.x11),
      ...INHIBITIONS.map((inhibition) => new Inhibitors(bus, inhibition)),
    ];
  }

  /** A user may have a second session, as by VNC. What names none, or hides its environment, counts. */
  private isOfSession(env: Environment): boolean {
    const displaysOf = (of: Environment): string[] =>
      [waylandSocket(of) ?? [], localDisplay(of) ?? []].flat();
    const [theirs, ours] = [displaysOf(env), displaysOf(this.session?.env ?? {})];
    if (theirs.length > 0 && ours.length > 0) return theirs.some((display) => ours.includes(display));
    const address = env.DBUS_SESSION_BUS_ADDRESS;
    return address === undefined || !this.bus || isSameBus(address, this.bus.address);
  }
}
