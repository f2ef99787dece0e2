import { lstatSync } from 'node:fs';
import type { Remote } from '../../config/settings.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Part, PartPlan } from '../../system/keyed-parts.js';
import { ownUid } from '../../system/paths.js';
import { probeSocket } from '../../system/sockets.js';
import type { Listeners } from '../../util/listeners.js';
import type { Problems } from '../../util/problems.js';
import { SECOND } from '../../util/units.js';
import type { Peers } from '../link/peers.js';
import { describeAttempt, reach } from './reach.js';
import { Redialler } from './redialler.js';

/** How often a path is looked at for a socket that answers. */
const SOCKET_POLL_MS = 0.5 * SECOND;

export interface RemoteOptions {
  readonly peers: Peers;
  readonly dispatcher: Dispatcher;
  readonly problems: Problems;
  /** The machine has woken from sleep. */
  readonly resumed: Listeners;
}

/** Keeps dialling one configured remote. A forwarded socket that is absent or stale is no problem. */
function dialler({ name, type, target, token }: Remote, options: RemoteOptions): Part {
  const { peers, dispatcher, problems } = options;
  const label = `remote ${name}`;
  const attempt = async (signal: AbortSignal): Promise<number | undefined> => {
    if (typeof target === 'string' && type === 'inbound') {
      const owner = lstatSync(target, { throwIfNoEntry: false })?.uid;
      if (owner !== undefined && owner !== ownUid() && owner !== 0) {
        // In a shared directory, anyone could put a socket there and be sent the user's notifications.
        problems.report(
          label,
          `${target} belongs to another user`,
          'Forward it into your runtime directory.',
        );
        return undefined;
      }
      problems.clear(label);
      if (owner === undefined || (await probeSocket(target)) !== undefined) return SOCKET_POLL_MS;
    }
    const reached = await reach([target], { signal });
    const provenance = { kind: type, dialled: true, name };
    const onLinked = (): void => problems.clear(label);
    const { why, refusedToken } = Array.isArray(reached)
      ? { why: reached.map(describeAttempt).join('; '), refusedToken: false }
      : await (
          await import('./dial.js')
        ).dial(reached, { token, provenance, peers, dispatcher, signal, onLinked });
    if (type === 'outbound' && !signal.aborted) {
      const remedy = refusedToken
        ? `Give remotes.${name} the token of that relay.`
        : 'It is dialled again and again.';
      problems.report(label, `Not linked: ${why}`, remedy);
    }
    return undefined;
  };
  const redialler = new Redialler(attempt, (type === 'inbound' ? 2 : 15) * SECOND);
  let unwatch: (() => void) | undefined;
  return {
    start: () => {
      unwatch = options.resumed.add(() => redialler.restart());
      redialler.start();
    },
    stop: () => {
      unwatch?.();
      redialler.stop();
    },
  };
}

export function remotePlans(remotes: readonly Remote[], options: RemoteOptions): PartPlan[] {
  return remotes.map((remote) => ({
    label: `remote ${remote.name}`,
    // A new priority needs no new link.
    essence: { ...remote, priority: undefined },
    remedy: 'Correct it in the configuration.',
    create: () => dialler(remote, options),
  }));
}
