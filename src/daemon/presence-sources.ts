import { systemAddress } from '../bus/address.js';
import type { Bus } from '../bus/connection.js';
import type { Session } from '../channels/desktop/finding/session.js';
import type { Settings } from '../config/settings.js';
import { IdleMonitors } from '../presence/idle-monitors.js';
import { Lockers } from '../presence/lockers.js';
import { Logind } from '../presence/logind.js';
import { PresenceMonitor } from '../presence/presence.js';
import { Screensavers } from '../presence/screensavers.js';
import { X11Source } from '../presence/x11/x11-source.js';
import { ownUid, type Environment } from '../system/paths.js';
import type { Log } from '../util/log.js';

/** Every source of lock and idle state, wired to one monitor. */
export class PresenceSources {
  readonly presence: PresenceMonitor;
  readonly logind: Logind;
  private readonly lockers = new Lockers(ownUid());
  private readonly x11: X11Source;

  constructor(env: Environment, bus: Bus | undefined, log: Log) {
    this.logind = new Logind(systemAddress(env), ownUid());
    this.x11 = new X11Source(log);
    const onBus = bus ? [new Screensavers(bus), new IdleMonitors(bus)] : [];
    this.presence = new PresenceMonitor([this.logind, ...onBus, this.lockers, this.x11]);
  }

  reload({ lockers, idleAfterMs }: Settings['presence']): void {
    this.lockers.reload(lockers);
    this.presence.reload(idleAfterMs);
  }

  use(session: Session | undefined): void {
    // Beside a Wayland compositor, the X server misses whatever is typed into a Wayland window.
    const isX11 = session?.x11 && !session.wayland && session.env.XDG_SESSION_TYPE !== 'wayland';
    this.x11.use(isX11 ? session.env : undefined);
  }
}
