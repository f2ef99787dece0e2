import type { PeerChannel } from '../../core/routing/channel.js';
import type { Provenance } from './link.js';

/** What `notify-relayctl peers` shows of a channel. */
export interface ListedPeer extends PeerChannel {
  readonly peerName: string;
  readonly linkKind: Provenance['kind'];
  readonly linked: boolean;
  readonly responsive: boolean;
  readonly legacy: boolean;
}
