import type { Bus } from '../../../bus/connection.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import type { Problems } from '../../../util/problems.js';
import { MINUTE, SECOND } from '../../../util/units.js';
import type { Adoption } from './adoption.js';
import type { HostedDaemon } from './hosted-daemon.js';
import type { Newcomers } from './newcomers.js';

/** A display that is still coming up explains a shorter failure. */
const FAILING_MS = 2 * SECOND;
const AGAIN_MS = 5 * MINUTE;
const PART = 'daemon';

/** Gives the name to a daemon that does not come up behind the relay, in case it does by itself. */
export class Retreat {
  /** The daemon has the name, and must be left alone. */
  isInForce = false;
  private triedAt = -Infinity;

  constructor(
    private readonly bus: Bus,
    private readonly adoption: Adoption,
    private readonly newcomers: Newcomers,
    private readonly problems: Problems,
  ) {}

  /** @param isOwnChoice it is what the bus would have started, and no command of the configuration */
  isDue({ failingSince = Infinity }: HostedDaemon, isOwnChoice: boolean): boolean {
    const now = performance.now();
    return (
      now - failingSince > FAILING_MS &&
      now - this.triedAt > AGAIN_MS &&
      (isOwnChoice || !!this.adoption.launch)
    );
  }

  /** Whatever comes of it, the way has to be chosen anew. */
  async begin({ launch, trouble }: HostedDaemon): Promise<void> {
    this.triedAt = performance.now();
    // The daemon that is about to start is no newcomer, to be adopted and ended.
    this.newcomers.watch(false);
    if (!this.adoption.launch) this.adoption.assume({ launch, guessed: true });
    await this.bus.releaseName(NOTIFICATIONS.destination);
    this.isInForce = await this.adoption.handBack();
    const remedy = 'The relay works beside it. Correct the cause, then run "notify-relayctl reload".';
    if (this.isInForce)
      this.problems.report(PART, `Behind the relay ${trouble}, so it has the name back`, remedy);
  }

  end(): void {
    if (this.isInForce) this.triedAt = -Infinity;
    this.isInForce = false;
    this.problems.clear(PART);
  }
}
