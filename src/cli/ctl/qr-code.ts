import { encode } from 'uqr';

/** The light margin that scanners need, in modules. */
const QUIET_ZONE = 4;
/** From the fixed palette, which no theme changes. */
const [BLACK, WHITE] = [16, 231];

/** A cell's background is its upper module, so that no gap between a font's lines splits a dark area. */
function cell(isUpperDark: boolean, isLowerDark: boolean): string {
  const [upper, lower] = [isUpperDark, isLowerDark].map((isDark) => (isDark ? BLACK : WHITE));
  return `\x1b[48;5;${upper};38;5;${lower}m${upper === lower ? ' ' : '▄'}`;
}

/** Two rows of modules to a line of the terminal. */
export function qrCode(text: string): string {
  const { data } = encode(text, { border: QUIET_ZONE });
  const lines = data.flatMap((upper, row) =>
    row % 2 === 0
      ? upper.map((isDark, column) => cell(isDark, data[row + 1]?.[column] ?? false)).join('')
      : [],
  );
  return lines.map((line) => `${line}\x1b[0m\n`).join('');
}
