import type { Log } from './log.js';

export interface Problem {
  /** What it concerns: `desktop`, `spool`, `channel phone`… */
  readonly part: string;
  readonly message: string;
  readonly remedy: string;
}

/** What is wrong right now, for the status and the doctor. Each problem is logged once. */
export class Problems {
  private readonly byPart = new Map<string, { problem: Problem; logged: string }>();

  constructor(private readonly log: Log) {}

  /**
   * @param detail is added to the message, and kept out of the log
   * @returns whether this is news
   */
  report(part: string, message: string, remedy: string, detail?: string): boolean {
    const isKnown = this.byPart.get(part)?.logged === message;
    this.byPart.set(part, {
      problem: { part, message: detail ? `${message}: ${detail}` : message, remedy },
      logged: message,
    });
    if (isKnown) return false;
    this.log.warn(`${part}: ${message}. ${remedy}`);
    return true;
  }

  clear(part: string): void {
    this.byPart.delete(part);
  }

  list(): Problem[] {
    return [...this.byPart.values()].map(({ problem }) => problem);
  }
}
