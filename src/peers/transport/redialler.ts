import { Backoff } from '../../util/backoff.js';
import { SECOND } from '../../util/units.js';

/** A link that lasts this long shows that dialling works. */
const STABLE_MS = 5 * SECOND;

/** Repeats an attempt for as long as it is wanted, with back-off and jitter. */
export class Redialler {
  private readonly delays: Backoff;
  private current: AbortController | undefined;
  private timer: NodeJS.Timeout | undefined;
  private running = false;

  /** @param attempt resolves when it has failed or its link has ended; with a time if it knows when to try again */
  constructor(
    private readonly attempt: (signal: AbortSignal) => Promise<number | undefined>,
    longestMs: number,
  ) {
    this.delays = new Backoff(250, longestMs);
  }

  start(): void {
    this.running = true;
    void this.run();
  }

  stop(): void {
    this.running = false;
    clearTimeout(this.timer);
    this.current?.abort();
    this.current = undefined;
  }

  /** After a resume, neither the old link nor the old delay means anything. */
  restart(): void {
    if (!this.running) return;
    this.stop();
    this.delays.reset();
    this.start();
  }

  private async run(): Promise<void> {
    const current = (this.current = new AbortController());
    const startedAt = performance.now();
    const nextMs = await this.attempt(current.signal).catch(() => undefined);
    if (this.current !== current) return;
    if (nextMs !== undefined || performance.now() - startedAt > STABLE_MS) this.delays.reset();
    this.timer = setTimeout(() => void this.run(), nextMs ?? this.delays.next(Math.random()));
  }
}
