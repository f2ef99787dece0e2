/** What one source knows. Whatever it leaves out, it does not know. */
export interface Reading {
  readonly locked?: boolean;
  /** Names the particular service or process that said so. */
  readonly by?: string;
  /** How long ago the last input was. */
  readonly idleMs?: number;
}

export interface PresenceSource {
  readonly name: string;
  /** Undefined while this machine has nothing of the kind. */
  read(): Reading | undefined;
  /** Resolves with a first reading in place. Never rejects. */
  start(changed: () => void): Promise<void>;
  stop(): Promise<void> | void;
}
