import type { Presence } from '../core/routing/presence.js';
import { systemClock, within } from '../system/clock.js';
import type { Cancel } from '../util/clock.js';
import { Listeners } from '../util/listeners.js';
import { MINUTE, SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

export const OVERRIDES = ['locked', 'unlocked', 'auto'] as const;
export type Override = (typeof OVERRIDES)[number];

export interface Assessment extends Presence {
  /** The source that decided `locked`, or `none`. */
  readonly lockSource: string;
  readonly idleSource: string;
  /** NaN where no source knows. */
  readonly idleMs: number;
}

const ACTIVE_WITHIN_MS = MINUTE;
/** Peers are told of a pause in the input once it is this long. */
const PAUSE_MS = 3 * SECOND;
/** A source that hangs must not keep notifications waiting. It still counts once it answers. */
const FIRST_READING_MS = SECOND;
const SOONEST_REASSESSMENT_MS = 100;

/**
 * One source that says locked wins over the others, and the latest input that any has seen counts.
 * @param overrideAgeMs `unlocked` vouches for the user as input would, since a locker's hook leaves it in force
 */
export function assess(
  readings: readonly (Reading & { by: string })[],
  override: Override,
  overrideAgeMs: number,
  idleAfterMs: number,
): Assessment {
  const decider =
    override === 'auto'
      ? (readings.find(({ locked }) => locked === true) ?? readings.find(({ locked }) => locked === false))
      : { locked: override === 'locked', by: 'override' };
  const hasBest = readings.some(({ seesInput, isSecondBest }) => seesInput && !isSecondBest);
  const [latest] = readings
    .filter(({ idleMs, isSecondBest }) => idleMs !== undefined && !(isSecondBest && hasBest))
    .sort((a, b) => (a.idleMs ?? 0) - (b.idleMs ?? 0));
  const idleMs = latest?.idleMs ?? NaN;
  const isVouchedFor = override === 'unlocked' && overrideAgeMs < idleAfterMs;
  const isIdle = (idleMs >= idleAfterMs && !isVouchedFor) || readings.some(({ asleep }) => asleep);
  return {
    locked: decider?.locked,
    lockSource: decider?.by ?? 'none',
    activity: isIdle ? 'idle' : idleMs < ACTIVE_WITHIN_MS ? 'active' : undefined,
    isCertain: latest !== undefined || override === 'unlocked',
    seesInput: readings.some(({ seesInput }) => seesInput),
    idleSource: latest?.by ?? 'none',
    idleMs,
  };
}

/** Whether the user is at this machine, from every source that it has. */
export class PresenceMonitor {
  readonly changed = new Listeners();
  /** `lastInputAt` has changed. */
  readonly stirred = new Listeners();
  current: Assessment = assess([], 'auto', 0, Infinity);
  /** See `PeerChannel`. */
  lastInputAt = -Infinity;
  private override: Override = 'auto';
  private overriddenAt = 0;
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
    await Promise.all(this.sources.map(async (source) => source.stop()));
    clearTimeout(this.timer);
  }

  reload(idleAfterMs: number): void {
    this.idleAfterMs = idleAfterMs;
    this.reassess();
  }

  setOverride(override: Override): void {
    this.override = override;
    this.overriddenAt = systemClock.elapsed();
    this.reassess();
  }

  onNextInput(run: () => void): Cancel {
    const cancels = this.sources.map((source) => source.onNextInput?.(() => (cancel(), run())));
    const cancel = (): void => cancels.splice(0).forEach((each) => each?.());
    return cancel;
  }

  refresh(): void {
    for (const source of this.sources) source.refresh?.();
    this.reassess();
  }

  private reassess(): void {
    const readings = this.sources.flatMap((source) => {
      const reading = source.read();
      return reading ? [{ ...reading, by: reading.by ?? source.name }] : [];
    });
    const now = systemClock.elapsed();
    const before = this.current;
    const current = (this.current = assess(
      readings,
      this.override,
      now - this.overriddenAt,
      this.idleAfterMs,
    ));
    this.reassessLater(current.idleMs, now - this.overriddenAt);

    const inputAt =
      current.idleMs < PAUSE_MS ? Infinity : current.idleMs >= 0 ? now - current.idleMs : -Infinity;
    const hasStirred = inputAt !== this.lastInputAt && !(Math.abs(inputAt - this.lastInputAt) < 2 * PAUSE_MS);
    if (hasStirred) this.lastInputAt = inputAt;
    const facts = ['locked', 'activity', 'isCertain', 'seesInput'] as const;
    if (facts.some((fact) => before[fact] !== current[fact])) this.changed.emit();
    else if (hasStirred) this.stirred.emit();
  }

  /** Idle time grows without any source saying so. */
  private reassessLater(idleMs: number, overrideAgeMs: number): void {
    clearTimeout(this.timer);
    if (Number.isNaN(idleMs)) return;
    const marks = [PAUSE_MS, ACTIVE_WITHIN_MS, this.idleAfterMs].map((mark) => mark - idleMs);
    const nextMs = Math.min(...[...marks, this.idleAfterMs - overrideAgeMs].filter((ms) => ms > 0));
    if (nextMs < Infinity)
      this.timer = setTimeout(() => this.reassess(), Math.max(nextMs, SOONEST_REASSESSMENT_MS)).unref();
  }
}
