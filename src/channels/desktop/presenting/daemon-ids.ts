import { LIMITS } from '../../../core/notification/limits.js';
import { RecentMap } from '../../../util/recent-map.js';

/** The daemon's ids and the relay's, kept past closing: a daemon has a history, and can show a popup from it again. */
export class DaemonIds {
  private readonly ours = new RecentMap<number, number>(LIMITS.openNotifications);
  private readonly theirs = new RecentMap<number, number>(LIMITS.openNotifications);

  link(daemonId: number, relayId: number): void {
    this.ours.set(daemonId, relayId);
    this.theirs.set(relayId, daemonId);
  }

  toRelay(daemonId: number): number | undefined {
    return this.ours.get(daemonId);
  }

  /** Undefined once the daemon has given that id to another notification, as mako does for a tag. */
  toDaemon(relayId: number): number | undefined {
    const daemonId = this.theirs.get(relayId);
    return daemonId !== undefined && this.ours.get(daemonId) === relayId ? daemonId : undefined;
  }

  clear(): void {
    this.ours.clear();
    this.theirs.clear();
  }
}
