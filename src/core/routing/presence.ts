/** What this machine knows of its user. */
export interface Presence {
  /** Undefined where no source knows. */
  readonly locked: boolean | undefined;
  /** `active`: input within the last minute. `idle`: none for `idle_after`. */
  readonly activity: 'active' | 'idle' | undefined;
  /** Something would tell if the user had left without locking, or they have said that they are here. */
  readonly isCertain: boolean;
  /** Some source tells of each input. */
  readonly seesInput: boolean;
}
