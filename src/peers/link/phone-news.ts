import type { Echoes } from '../../channels/outbox/echoes.js';
import type { Quiet } from '../../channels/outbox/quiet.js';
import { HOUR } from '../../util/units.js';
import type { PeerBody } from './messages.js';
import type { Peers } from './peers.js';

/** Leaves room to count on above any version that a peer can give. */
const HIGHEST_VERSION = 2 ** 50;

/** Linked machines share one phone: they tell one another of a pause, and of what they publish. */
export function sharePhoneNews(peers: Peers, quiet: Quiet, echoes: Echoes): void {
  const pause = (): PeerBody => {
    const { version, remainingMs } = quiet.pause;
    return {
      $case: 'pause',
      value: {
        version,
        remainingMs: remainingMs === Infinity ? undefined : Math.min(remainingMs, 24 * HOUR),
      },
    };
  };
  peers.joined.add((peer) => quiet.pause.version > 0 && peer.send(pause()));
  quiet.changed.add(() => peers.broadcast(pause()));
  echoes.published.add((value) => peers.broadcast({ $case: 'published', value }));
  peers.heard.add((from, body) => {
    if (body.$case === 'pause' && body.value.version <= HIGHEST_VERSION)
      quiet.adopt({ version: body.value.version, remainingMs: body.value.remainingMs ?? Infinity });
    if (body.$case !== 'published') return;
    const { uid, whole, text, app } = body.value;
    if ([uid, whole, text, app].every(({ length }) => length <= 64) && echoes.hear(body.value))
      peers.broadcast(body, from);
  });
}
