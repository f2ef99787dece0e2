import { appNamesOf } from '../../core/notification/hints.js';
import type { Content } from '../../core/notification/notification.js';
import type { Kept } from '../../store/state-file.js';
import type { Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import { folded } from '../../util/text.js';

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
  /** By the wall clock. */
  private until = 0;
  private version = 0;
  private muted = new Set<string>();

  constructor(
    private readonly kept: Kept,
    private readonly clock: Clock,
  ) {}

  start(): void {
    const { until, version, muted } = this.kept.read();
    this.until = until === 'resume' ? Infinity : Number(until) || 0;
    this.version = Number(version) || 0;
    this.muted = new Set(Array.isArray(muted) ? muted.map(String) : []);
  }

  get pause(): Pause {
    return { version: this.version, remainingMs: Math.max(0, this.until - this.clock.now()) };
  }

  /** Undefined unless a pause is in force. */
  get pausedUntil(): number | undefined {
    return this.until > this.clock.now() ? this.until : undefined;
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
    if (wasMuted) this.save();
    return wasMuted;
  }

  isMuted(content: Content): boolean {
    return this.muted.size > 0 && appNamesOf(content).some((name) => this.muted.has(folded(name.trim())));
  }

  private save(): void {
    const { until, version } = this;
    this.kept.write({ until: until === Infinity ? 'resume' : until, version, muted: this.mutedApps });
    this.changed.emit();
  }
}
