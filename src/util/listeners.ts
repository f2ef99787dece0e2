import type { Cancel } from './clock.js';

/** Subscribers to one kind of event. */
export class Listeners<Args extends unknown[] = []> {
  private readonly all = new Set<(...args: Args) => void>();

  add(listener: (...args: Args) => void): Cancel {
    this.all.add(listener);
    return () => this.all.delete(listener);
  }

  /** Every listener is called even if one throws; the first error is raised afterwards. */
  emit(...args: Args): void {
    let errors: unknown[] | undefined;
    for (const listener of this.all) {
      try {
        listener(...args);
      } catch (error) {
        (errors ??= []).push(error);
      }
    }
    if (errors) throw errors[0];
  }
}
