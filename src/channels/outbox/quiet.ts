import { appNamesOf } from '../../core/notification/hints.js';
import type { Notification } from '../../core/notification/notification.js';
import type { Kept } from '../../store/state-file.js';
import type { Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import { folded } from '../../util/text.js';
import { SECOND } from '../../util/units.js';

const MAX_MUTED = 1000;

/** The latest `pause` or `resume` on any linked machine. */
export interface Pause {
  /** Higher with each. */
  readonly version: number;
  /** 0 after `resume`, and Infinity for a pause with no end. */
  readonly remainingMs: number;
}

/** What the user has asked of all phones: a pause, and apps to keep off them. */
export class Quiet {
  readonly changed = new Listeners();
  /** By the monotonic clock, so that a pause lasts as long as it was given for. */
  private endsAt = -Infinity;
  /** As it was last stored: by the wall clock. */
  private until = 0;
  private lengthMs = 0;
  private version = 0;
  private muted = new Set<string>();
  /** What an app sent while it was muted stays so. */
  private readonly unmutedAt = new Map<string, number>();

  constructor(
    private readonly kept: Kept,
    private readonly clock: Clock,
  ) {}

  start(): void {
    const { until, ms, version, muted } = this.kept.read();
    this.until = until === 'resume' ? Infinity : Number(until) || 0;
    // The clock may have been set back since.
    this.lengthMs = Math.min(this.until - this.clock.now(), Number(ms) || Infinity);
    this.endsAt = this.clock.elapsed() + this.lengthMs;
    this.version = Number(version) || 0;
    this.muted = new Set(Array.isArray(muted) ? muted.map(String) : []);
  }

  get pause(): Pause {
    return {
      version: this.version,
      remainingMs: Math.max(0, Math.round(this.endsAt - this.clock.elapsed())),
    };
  }

  /** Undefined unless a pause is in force. */
  get pausedUntil(): number | undefined {
    const { remainingMs } = this.pause;
    const until = this.clock.now() + remainingMs;
    return remainingMs === 0 ? undefined : Math.abs(until - this.until) < SECOND ? this.until : until;
  }

  get mutedApps(): string[] {
    return [...this.muted].sort();
  }

  pauseFor(ms: number): void {
    this.adopt({ version: Math.max(this.version + 1, this.clock.now()), remainingMs: ms });
  }

  /** @returns whether it is newer than the one in force */
  adopt({ version, remainingMs }: Pause): boolean {
    if (version <= this.version) return false;
    this.version = version;
    this.until = remainingMs > 0 ? this.clock.now() + remainingMs : 0;
    this.lengthMs = remainingMs;
    this.endsAt = this.clock.elapsed() + remainingMs;
    this.save();
    return true;
  }

  mute(app: string): void {
    if (app.trim() === '' || app.length > 255)
      throw new RelayError('invalid', 'Name an app as "notify-relayctl history" shows it, such as Spotify');
    if (this.muted.size >= MAX_MUTED) throw new RelayError('limit', `At most ${MAX_MUTED} apps can be muted`);
    this.muted.add(folded(app.trim()));
    this.save();
  }

  /** @returns whether it was muted */
  unmute(app: string): boolean {
    const wasMuted = this.muted.delete(folded(app.trim()));
    if (wasMuted) this.unmutedAt.set(folded(app.trim()), this.clock.now());
    if (wasMuted) this.save();
    return wasMuted;
  }

  isMuted(notification: Notification): boolean {
    if (this.muted.size + this.unmutedAt.size === 0) return false;
    const names = appNamesOf(notification).map((name) => folded(name.trim()));
    return names.some(
      (name) => this.muted.has(name) || notification.receivedAt < (this.unmutedAt.get(name) ?? 0),
    );
  }

  private save(): void {
    const { until, version } = this;
    const end = until === Infinity ? { until: 'resume' } : { until, ms: this.lengthMs };
    this.kept.write({ ...end, version, muted: this.mutedApps });
    this.changed.emit();
  }
}
