const ELLIPSIS = '…';

export function byteLength(text: string): number {
  return Buffer.byteLength(text);
}

/** D-Bus strings cannot hold NUL, which JSON and protobuf allow. */
export function withoutNul(text: string): string {
  return text.replaceAll('\0', '\uFFFD');
}

/**
 * Cuts text between characters as a reader sees them, so that `measure` of the result, ellipsis included, is
 * at most `room`. `measure` must be additive, and at least 1 for each UTF-16 unit.
 */
export function cut(text: string, room: number, measure: (text: string) => number = byteLength): string {
  if (text.length <= room && measure(text) <= room) return text;
  let left = room - measure(ELLIPSIS);
  if (left < 0) return '';
  let end = 0;
  for (const character of text) {
    left -= measure(character);
    if (left < 0) break;
    end += character.length;
  }
  return text.slice(0, clusterStart(text, end)) + ELLIPSIS;
}

/** A cut for keeping: a mere slice would hold the whole of the original in memory. */
export function excerpt(text: string, bytes: number): string {
  const short = cut(text, bytes);
  return short === text ? text : Buffer.from(short).toString();
}

function clusterStart(text: string, index: number): number {
  // Below U+0300 nothing joins its neighbour, and the segmenter's tables stay unloaded.
  if (index === 0 || (text.charCodeAt(index) < 0x300 && text.charCodeAt(index - 1) < 0x300)) return index;
  const start = new Intl.Segmenter().segment(text.slice(0, index + 2)).containing(index)?.index ?? index;
  return start === 0 ? index : start;
}

// C0 and C1 controls, line separators, and the marks that reorder a line.
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** One line that a terminal or a log shows as it is. Applied to JSON, it leaves JSON of the same value. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (control) =>
    control === '\n' ? '\\n' : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function oneLine(text: string): string {
  return text.replace(CONTROLS, ' ').replace(/ {2,}/g, ' ').trim();
}

// ECMA-48: a control sequence; a string such as a title or a link, up to its end or the line's; any other escape.
const TERMINAL_CODES =
  // eslint-disable-next-line no-control-regex
  /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]?|(?:\x1b[\]PX^_]|[\x90\x98\x9d-\x9f])[^\x07\x1b\x9c\n]*(?:\x1b\\|[\x07\x9c])?|\x1b[ -/]*[0-~]?|\x07/g;

/** Without colours, cursor movements and whatever else a program meant for a terminal. */
export function withoutTerminalCodes(text: string): string {
  return text.replace(TERMINAL_CODES, '');
}

/** For comparing names, whatever their letter case and however their accents are encoded. */
export function folded(text: string): string {
  return text.normalize('NFC').toLowerCase();
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
