import type { Presence } from '../core/routing/presence.js';
import { systemClock, within } from '../system/clock.js';
import type { Cancel } from '../util/clock.js';
import { Listeners } from '../util/listeners.js';
import { HOUR, MINUTE, SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

export const OVERRIDES = ['locked', 'unlocked', 'auto'] as const;
export type Override = (typeof OVERRIDES)[number];

export interface Assessment extends Presence {
  /** The source that decided `locked`, or `none`. */
  readonly lockSource: string;
  readonly idleSource: string;
  /** NaN where no source knows. */
  readonly idleMs: number;
  /** There has been no input for `idle_after`, but an inhibitor postpones idleness. */
  readonly isPostponed: boolean;
  /** When this would change without any source saying so. */
  readonly holdsForMs: number;
}

const ACTIVE_WITHIN_MS = MINUTE;
/** Peers are told of a pause in the input once it is this long. */
const PAUSE_MS = 3 * SECOND;
/** A source that hangs must not keep notifications waiting. It still counts once it answers. */
const FIRST_READING_MS = SECOND;
/** Someone who has fallen asleep before a playlist is away in the end. */
const LONGEST_INHIBITION_MS = 2 * HOUR;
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
  // The end of a film is no more a sign of leaving than a pause in typing is.
  const inhibitedAgoMs = Math.min(...readings.map((reading) => reading.inhibitedAgoMs ?? Infinity));
  const isPostponed = idleMs >= idleAfterMs && inhibitedAgoMs < idleAfterMs && idleMs < LONGEST_INHIBITION_MS;
  const isIdle =
    (idleMs >= idleAfterMs && !isVouchedFor && !isPostponed) || readings.some(({ asleep }) => asleep);
  const marks = [
    ...[PAUSE_MS, ACTIVE_WITHIN_MS, idleAfterMs].map((mark) => mark - idleMs),
    ...(isVouchedFor && latest ? [idleAfterMs - overrideAgeMs] : []),
    ...(isPostponed ? [LONGEST_INHIBITION_MS - idleMs, inhibitedAgoMs && idleAfterMs - inhibitedAgoMs] : []),
  ];
  return {
    locked: decider?.locked,
    lockSource: decider?.by ?? 'none',
    activity: isIdle ? 'idle' : idleMs < ACTIVE_WITHIN_MS ? 'active' : undefined,
    isCertain: latest !== undefined || override === 'unlocked',
    seesInput: readings.some(({ seesInput }) => seesInput),
    idleSource: latest?.by ?? 'none',
    idleMs,
    isPostponed,
    holdsForMs: Math.min(...marks.filter((ms) => ms > 0)),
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
    for (const source of this.sources) source.setIdleAfter?.(idleAfterMs);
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
  }

  /** The sources that know something at present. */
  inUse(): string[] {
    return this.readings().map(({ by }) => by);
  }

  private readings(): (Reading & { by: string })[] {
    return this.sources.flatMap((source) => {
      const reading = source.read();
      return reading ? [{ ...reading, by: reading.by ?? source.name }] : [];
    });
  }

  private reassess(): void {
    const now = systemClock.elapsed();
    const before = this.current;
    const current = (this.current = assess(
      this.readings(),
      this.override,
      now - this.overriddenAt,
      this.idleAfterMs,
    ));
    clearTimeout(this.timer);
    if (current.holdsForMs < Infinity) {
      const delayMs = Math.min(Math.max(current.holdsForMs, SOONEST_REASSESSMENT_MS), HOUR);
      this.timer = setTimeout(() => this.reassess(), delayMs).unref();
    }

    const inputAt =
      current.idleMs < PAUSE_MS ? Infinity : current.idleMs >= 0 ? now - current.idleMs : -Infinity;
    const hasStirred = inputAt !== this.lastInputAt && !(Math.abs(inputAt - this.lastInputAt) < 2 * PAUSE_MS);
    if (hasStirred) this.lastInputAt = inputAt;
    const facts = ['locked', 'activity', 'isCertain', 'seesInput'] as const;
    if (facts.some((fact) => before[fact] !== current[fact])) this.changed.emit();
    else if (hasStirred) this.stirred.emit();
  }
}
