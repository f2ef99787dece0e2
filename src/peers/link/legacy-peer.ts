import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import type { Notification } from '../../core/notification/notification.js';
import type { Report, Whereabouts } from '../../core/routing/channel.js';
import { RecentMap } from '../../util/recent-map.js';
import type { Provenance } from './link.js';
import type { ListedPeer } from './listed-peer.js';
import type { WireNotification } from './messages.js';
import { toWire } from './wire.js';

export interface LegacyTransport {
  /** Absent on a link to a server of the Go program, whose stream carries notifications only towards us. */
  forward?(origin: string | undefined, notification: WireNotification): void;
  close(): void;
}

/** A relay that speaks only the Go program's protocol. Its client shows nothing, so a copy never counts. */
export class LegacyPeer implements ListedPeer {
  readonly can = { leaveMachine: true, reportExpiry: false, keepTrying: false, findUser: false };
  readonly legacy = true;
  readonly linked = true;
  readonly responsive = true;
  readonly waiting = 0;
  readonly lastInputAt = -Infinity;
  readonly name: string;
  readonly key: string;
  readonly machineId: string;
  readonly inbound: boolean;
  unlocked = false;
  priority: number | undefined;
  private readonly copied = new RecentMap<string, number>(10_000);

  constructor(
    readonly peerName: string,
    readonly linkKind: Provenance['kind'],
    readonly transport: LegacyTransport,
  ) {
    this.name = `forward:${peerName}`;
    this.key = this.machineId = `legacy:${linkKind}:${peerName}`;
    this.inbound = linkKind !== 'outbound';
  }

  get whereabouts(): Whereabouts {
    return this.unlocked ? 'maybe' : 'away';
  }

  refusal({ uid, revision }: Notification): string | undefined {
    if (!this.transport.forward) return 'an older server takes no notifications';
    return this.copied.get(uid) === revision ? 'it has its copy' : undefined;
  }

  show(notification: Notification, report: Report): void {
    this.copied.set(notification.uid, notification.revision);
    try {
      const wire = toWire(withoutLocalPaths({ ...notification, files: undefined }), true);
      this.transport.forward?.(notification.source.origin, { ...wire, typedHints: [], pixels: undefined });
    } catch {
      // Too large for a message; routing goes on either way.
    }
    report({ type: 'failed', reason: 'an older client shows nothing, so its copy does not count' });
  }

  withdraw(): void {
    // The older protocol cannot take a notification back.
  }

  forget(): void {
    // Nothing is kept about a copy once it has been sent.
  }
}
