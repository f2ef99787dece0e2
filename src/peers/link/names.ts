import { cut, oneLine } from '../../util/text.js';

/** Within one of these, a reader tells letters apart. */
const ALPHABETS = [
  /[a-z\d\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]/u,
  /\p{sc=Cyrillic}/u,
  /\p{sc=Greek}/u,
];
const TWINS: Readonly<Record<string, string>> = { i: 'l', 1: 'l', '|': 'l', 0: 'o', rn: 'm', vv: 'w' };

/** A name that another machine gave, fit for a log, a terminal and the brackets of a popup. */
export function cleanName(name: string): string {
  const visible = name
    .slice(0, 1000)
    .normalize('NFC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .replace(/[\s\u2800\p{Ps}\p{Pe}]/gu, (mark) => ('()'.includes(mark) ? mark : ' '));
  return cut(oneLine(visible), 64) || 'unnamed';
}

function outlineOf(name: string): string[] {
  const letters = name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{S}|]/gu, '')
    .normalize('NFC');
  return [...letters.replace(/[i1|0]|rn|vv/g, (found) => TWINS[found] ?? found)];
}

/** Whether a reader could take one for the other. A letter of another alphabet counts as any letter. */
export function looksLike(first: string, second: string): boolean {
  const [a, b] = [outlineOf(first), outlineOf(second)];
  const isAlike = (letter: string, other = ''): boolean =>
    letter === other || ALPHABETS.some((alphabet) => alphabet.test(letter) !== alphabet.test(other));
  return a.length === b.length && a.every((letter, index) => isAlike(letter, b[index]));
}

export interface Named {
  readonly id: string;
  readonly name: string;
}

/** Keeps one sender's name from passing for another's. */
export class Names {
  /** @param others the names of the gateways */
  constructor(
    private readonly devices: () => readonly Named[],
    private readonly others: () => readonly string[],
  ) {}

  /** For a name that is merely claimed. */
  unverified(claimed: string): string {
    const name = cleanName(claimed);
    const verified = [...this.devices().map((device) => device.name), ...this.others()];
    const isTaken = verified.some((other) =>
      [name, name.split(/ via | \(/)[0] ?? ''].some((part) => looksLike(part, other)),
    );
    return isTaken ? `${cut(name, 24)} (unverified)` : name;
  }

  /** With the start of its id, if another device has a name like it. */
  ofDevice(deviceId: string): string {
    const all = this.devices();
    const name = all.find(({ id }) => id === deviceId)?.name ?? '';
    const hasTwin = all.some((other) => other.id !== deviceId && looksLike(other.name, name));
    return hasTwin ? `${name} (${deviceId.slice(0, 6)})` : name;
  }
}
