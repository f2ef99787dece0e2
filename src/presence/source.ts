import type { Cancel } from '../util/clock.js';

/** What one source knows. Whatever it leaves out, it does not know. */
export interface Reading {
  readonly locked?: boolean;
  /** Names the particular service or process that said so. */
  readonly by?: string;
  /** How long ago the last input was. */
  readonly idleMs?: number;
  /** `idleMs` follows each key and movement, and is no mere hint. */
  readonly seesInput?: boolean;
  /** `idleMs` gives way to that of the desktop's own monitor. */
  readonly isSecondBest?: boolean;
  /** How long ago something, such as a film, last kept the desktop from going idle. 0 while it does. */
  readonly inhibitedAgoMs?: number;
  /** The machine is about to sleep. */
  readonly asleep?: boolean;
}

export interface PresenceSource {
  readonly name: string;
  /** Undefined while this machine has nothing of the kind. */
  read(): Reading | undefined;
  /** Resolves with a first reading in place. Never rejects. */
  start(changed: () => void): Promise<void>;
  stop(): Promise<void> | void;
  /** For a source that sees input: runs `run` at the next, and perhaps again until cancelled. One at a time. */
  onNextInput?(run: () => void): Cancel;
  /** For a source that polls: looks now, and reports a change as usual. */
  refresh?(): void;
  /** For a source that times idleness on the desktop's side. */
  setIdleAfter?(idleAfterMs: number): void;
}
