import { LIMITS } from '../notification/limits.js';
import { LOCAL, partyOf } from '../notification/senders.js';

const NOTHING = { owed: 0, owedBytes: 0, spool: 0, questions: 0, journal: 0 } as const;
/** How many notifications are owed and their weight, and the bytes in each store. */
export type Amounts = Record<keyof typeof NOTHING, number>;

/** How much of each limited thing is in use, and by whom. */
export class Usage {
  readonly total: Amounts = { ...NOTHING };
  private readonly byHolder = new Map<string, Amounts>();

  add(sender: string, what: keyof Amounts, amount: number): void {
    if (amount === 0) return;
    this.total[what] += amount;
    if (sender === LOCAL) return;
    for (const [holder] of holdersOf(sender)) {
      const amounts = this.byHolder.get(holder) ?? { ...NOTHING };
      amounts[what] += amount;
      if (Object.values(amounts).some((left) => left !== 0)) this.byHolder.set(holder, amounts);
      else this.byHolder.delete(holder);
    }
  }

  of(sender: string): Readonly<Amounts> {
    return this.byHolder.get(sender) ?? NOTHING;
  }

  /** @returns the part of `limit` that `more` would take the sender past, if any */
  exceeded(sender: string, what: keyof Amounts, more: number, limit: number): number | undefined {
    const [, share] =
      holdersOf(sender).find(([holder, part]) => this.of(holder)[what] + more > limit * part) ?? [];
    return share ?? (this.total[what] + more > limit ? 1 : undefined);
  }
}

function holdersOf(sender: string): [holder: string, share: number][] {
  const { shares } = LIMITS;
  if (sender === LOCAL) return [];
  return [
    [sender, shares.sender],
    [`party ${partyOf(sender)}`, shares.party],
    ['remote', shares.remote],
  ];
}
