// linkify-it keeps CJK punctuation in an address, and its patterns are not linear in the length of the text.

/** It ends at a space, a control, a quote, or the punctuation of a script that has no spaces. */
const CANDIDATE = /https?:\/\/[^\s\p{Cc}<>"`«»‘’“”…—、。〈-】〔-〟！（），：；？［］｛｝]+/giu;
const OPENER_OF: Readonly<Record<string, string>> = { ')': '(', ']': '[', '}': '{' };
const ENDS_A_SENTENCE = ".,;:!?'*";

export interface WebAddress {
  readonly address: string;
  readonly index: number;
}

/** The addresses that are written out in a text, without the brackets and punctuation around them. */
export function findAddresses(text: string): WebAddress[] {
  const found: WebAddress[] = [];
  for (const { 0: candidate, index } of text.matchAll(CANDIDATE)) {
    let end = balancedLength(candidate);
    while (ENDS_A_SENTENCE.includes(candidate[end - 1] ?? ' ')) end--;
    if (!candidate.slice(0, end).endsWith('://')) found.push({ address: candidate.slice(0, end), index });
  }
  return found;
}

function balancedLength(candidate: string): number {
  const open: Record<string, number> = { '(': 0, '[': 0, '{': 0 };
  for (const { 0: bracket, index } of candidate.matchAll(/[()[\]{}]/g)) {
    const opener = OPENER_OF[bracket] ?? bracket;
    open[opener] = (open[opener] ?? 0) + (opener === bracket ? 1 : -1);
    if (open[opener] < 0) return index;
  }
  return candidate.length;
}

export function isWebAddress(text: string): boolean {
  return /^https?:\/\//.test(text) && URL.canParse(text);
}
