import type { Log } from './log.js';

export interface Problem {
  /** What it concerns: `desktop`, `spool`, `channel phone`… */
  readonly part: string;
  readonly message: string;
  readonly remedy: string;
}

/** What is wrong right now, for the status and the doctor. Each problem is logged once. */
export class Problems {
  private readonly byPart = new Map<string, Problem>();

  constructor(private readonly log: Log) {}

  /** @returns whether this is news */
  report(part: string, message: string, remedy: string): boolean {
    if (this.byPart.get(part)?.message === message) return false;
    this.byPart.set(part, { part, message, remedy });
    this.log.warn(`${part}: ${message}. ${remedy}`);
    return true;
  }

  clear(part: string): void {
    this.byPart.delete(part);
  }

  list(): Problem[] {
    return [...this.byPart.values()];
  }
}
