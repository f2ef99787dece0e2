import type { Cancel, Clock } from '../../util/clock.js';
import type { Problems } from '../../util/problems.js';
import { MINUTE } from '../../util/units.js';

/** The one that is turned away dials again well within this. */
const QUIET_MS = MINUTE;

const REMEDY =
  'On the copy, stop the relay, delete identity.json, generated.json and devices in ~/.local/state/notify-relay, start it, and pair again.';

/** Reports machines that share one identity, as after a virtual machine has been cloned, for as long as they do. */
export class Twins {
  private readonly timers = new Map<string, Cancel>();

  constructor(
    private readonly problems: Pick<Problems, 'report' | 'clear'>,
    private readonly clock: Clock,
  ) {}

  /** Two machines link to this one under that name. */
  found(name: string): void {
    const message = `Two machines have the identity of ${name}, so one is a copy, and only one of them is linked`;
    this.report(`identity of ${name}`, message);
  }

  toldBy(name: string): void {
    const message = `${name} knows another machine with this one's identity, so one is a copy`;
    this.report('identity', message);
  }

  stop(): void {
    for (const cancel of this.timers.values()) cancel();
  }

  private report(part: string, message: string): void {
    this.problems.report(part, message, REMEDY);
    this.timers.get(part)?.();
    this.timers.set(
      part,
      this.clock.after(QUIET_MS, () => (this.timers.delete(part), this.problems.clear(part))),
    );
  }
}
