/** Delays that double from `firstMs` to `longestMs`. */
export class Backoff {
  private nextMs: number;

  constructor(
    private readonly firstMs: number,
    private readonly longestMs: number,
  ) {
    this.nextMs = firstMs;
  }

  /** @param jitter from 0 to 1; lengthens the delay by up to a half, so that machines do not act in step */
  next(jitter = 0): number {
    const delayMs = this.nextMs;
    this.nextMs = Math.min(delayMs * 2, this.longestMs);
    return Math.round(delayMs * (1 + jitter / 2));
  }

  reset(): void {
    this.nextMs = this.firstMs;
  }
}
