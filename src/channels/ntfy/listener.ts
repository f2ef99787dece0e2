import { systemClock } from '../../system/clock.js';
import { MINUTE } from '../../util/units.js';
import { ReplyStream, type ReplyStreamOptions } from './reply-stream.js';
import type { NtfySettings } from './settings.js';

/** Subscribing costs a request, so the stream outlasts the last question for a while. */
const LINGER_MS = 5 * MINUTE;

export interface ListenerOptions extends Pick<ReplyStreamOptions, 'pausedMs' | 'onMessage' | 'onTrouble'> {
  topic(settings: NtfySettings): string;
}

/** Subscribes to a topic for as long as some notification awaits an answer there. */
export class Listener {
  /** By uid, since when, by the monotonic clock. */
  private readonly awaited = new Map<string, number>();
  private stream: ReplyStream | undefined;
  private linger: NodeJS.Timeout | undefined;

  constructor(private readonly options: ListenerOptions) {}

  /** By the wall clock, for storing. */
  sinceOf(uid: string): number {
    return Math.round(
      Date.now() - (systemClock.elapsed() - (this.awaited.get(uid) ?? systemClock.elapsed())),
    );
  }

  /** @param since by the wall clock, for one from before a restart */
  add(uid: string, settings: NtfySettings, since = Date.now()): void {
    if (!this.awaited.has(uid)) this.awaited.set(uid, systemClock.elapsed() - Math.abs(Date.now() - since));
    this.listen(settings);
  }

  remove(uid: string): void {
    if (!this.awaited.delete(uid) || this.awaited.size > 0) return;
    this.linger = setTimeout(() => this.stop(), LINGER_MS);
  }

  reload(settings: NtfySettings): void {
    this.stop();
    if (this.awaited.size > 0) this.listen(settings);
  }

  stop(): void {
    clearTimeout(this.linger);
    this.stream?.stop();
    this.stream = undefined;
    this.options.onTrouble(undefined);
  }

  private listen(settings: NtfySettings): void {
    clearTimeout(this.linger);
    if (this.stream) return;
    const ageMs = (): number | undefined =>
      this.awaited.size === 0
        ? undefined
        : systemClock.elapsed() - [...this.awaited.values()].reduce((a, b) => Math.min(a, b));
    this.stream = new ReplyStream({ ...this.options, settings, topic: this.options.topic(settings), ageMs });
    this.stream.start();
  }
}
