import type { Presence } from '../core/routing/situation.js';
import { within } from '../system/clock.js';
import { Listeners } from '../util/listeners.js';
import { MINUTE, SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

export const OVERRIDES = ['locked', 'unlocked', 'auto'] as const;
export type Override = (typeof OVERRIDES)[number];

export interface Assessment extends Presence {
  /** The source that decided `locked`, or `none`. */
  readonly lockSource: string;
  readonly idleSource: string;
}

const ACTIVE_WITHIN_MS = MINUTE;
/** A source that hangs must not keep notifications waiting. It still counts once it answers. */
const FIRST_READING_MS = SECOND;
/** Idle time grows without any source saying so. */
const REASSESS_MS = 3 * SECOND;

/** One source that says locked wins over the others, and the latest input that any has seen counts. */
export function assess(
  readings: readonly (Reading & { by: string })[],
  override: Override,
  idleAfterMs: number,
): Assessment {
  const decider =
    override === 'auto'
      ? (readings.find(({ locked }) => locked === true) ?? readings.find(({ locked }) => locked === false))
      : { locked: override === 'locked', by: 'override' };
  const [latest] = readings
    .filter(({ idleMs }) => idleMs !== undefined)
    .sort((a, b) => (a.idleMs ?? 0) - (b.idleMs ?? 0));
  const idleMs = latest?.idleMs ?? NaN;
  return {
    locked: decider?.locked,
    lockSource: decider?.by ?? 'none',
    activity: idleMs >= idleAfterMs ? 'idle' : idleMs < ACTIVE_WITHIN_MS ? 'active' : undefined,
    idleSource: latest?.by ?? 'none',
  };
}

/** Whether the user is at this machine, from every source that it has. */
export class PresenceMonitor {
  readonly changed = new Listeners();
  current: Assessment = assess([], 'auto', Infinity);
  private override: Override = 'auto';
  private idleAfterMs = Infinity;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly sources: readonly PresenceSource[]) {}

  async start(): Promise<void> {
    await within(
      FIRST_READING_MS,
      Promise.all(this.sources.map((source) => source.start(() => this.reassess()))),
    );
    this.reassess();
  }

  async stop(): Promise<void> {
    clearTimeout(this.timer);
    await Promise.all(this.sources.map(async (source) => source.stop()));
  }

  reload(idleAfterMs: number): void {
    this.idleAfterMs = idleAfterMs;
    this.reassess();
  }

  setOverride(override: Override): void {
    this.override = override;
    this.reassess();
  }

  private reassess(): void {
    const readings = this.sources.flatMap((source) => {
      const reading = source.read();
      return reading ? [{ ...reading, by: reading.by ?? source.name }] : [];
    });
    const before = this.current;
    this.current = assess(readings, this.override, this.idleAfterMs);
    clearTimeout(this.timer);
    if (this.current.idleSource !== 'none')
      this.timer = setTimeout(() => this.reassess(), REASSESS_MS).unref();
    if (before.locked !== this.current.locked || before.activity !== this.current.activity)
      this.changed.emit();
  }
}
