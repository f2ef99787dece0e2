export type Cancel = () => void;

/** Time, passed in so that decisions can be tested without waiting. */
export interface Clock {
  /** Milliseconds since the Unix epoch, for what is stored or shown. */
  now(): number;
  /** Milliseconds that have really passed since some moment, sleep included. For delays and deadlines. */
  elapsed(): number;
  after(delayMs: number, run: () => void): Cancel;
}
