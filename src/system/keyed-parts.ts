import { messageOf } from '../util/errors.js';
import type { Problems } from '../util/problems.js';

export interface Part {
  start(): Promise<void> | void;
  stop(): Promise<void> | void;
}

export interface PartPlan {
  /** How a problem with it is labelled. Unique among the plans. */
  readonly label: string;
  /** Everything that it is made from. A part is left running for as long as this stays the same. */
  readonly essence: unknown;
  readonly remedy: string;
  create(): Promise<Part> | Part;
}

/** Keeps a set of listeners or diallers in step with the configuration. One that fails leaves the rest be. */
export class KeyedParts {
  private readonly running = new Map<string, { essence: string; part: Part }>();
  private labels: readonly string[] = [];

  constructor(private readonly problems: Problems) {}

  has(label: string): boolean {
    return this.running.has(label);
  }

  async reload(plans: readonly PartPlan[]): Promise<void> {
    const essences = new Map(plans.map(({ label, essence }) => [label, JSON.stringify(essence)]));
    const outdated = [...this.running].filter(([label, { essence }]) => essences.get(label) !== essence);
    for (const [label] of outdated) this.running.delete(label);
    await Promise.all(outdated.map(async ([, { part }]) => part.stop()));
    for (const label of this.labels) if (!this.running.has(label)) this.problems.clear(label);
    this.labels = [...essences.keys()];

    for (const plan of plans.filter(({ label }) => !this.running.has(label))) {
      let part: Part | undefined;
      try {
        part = await plan.create();
        await part.start();
        this.running.set(plan.label, { essence: JSON.stringify(plan.essence), part });
      } catch (error) {
        this.problems.report(plan.label, messageOf(error), plan.remedy);
        await part?.stop();
      }
    }
  }

  stop(): Promise<void> {
    return this.reload([]);
  }
}
