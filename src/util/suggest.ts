import { distance } from 'fastest-levenshtein';

/** Names the valid word nearest to a wrong one, and lists them all where none is near. */
export function suggest(wrong: string, valid: readonly string[]): string {
  const lower = wrong.toLowerCase().slice(0, 100);
  const far = (word: string): number => distance(lower, word.toLowerCase());
  const [nearest] = valid.toSorted((a, b) => far(a) - far(b));
  if (nearest === undefined) return '';
  const isNear = far(nearest) <= Math.max(2, nearest.length / 2) || nearest.toLowerCase().includes(lower);
  return isNear
    ? `did you mean "${nearest}"?`
    : `the choices are ${valid.filter((word) => !word.startsWith('!')).join(', ')}`;
}
