/** `*` is any run of characters, `?` is one, and `\` makes the next one literal. */
export function matchesGlob(pattern: string, text: string): boolean {
  // Not a RegExp: with several stars, one would backtrack for minutes on a long body.
  let p = 0;
  let t = 0;
  let afterStar = -1;
  let starEnd = 0;
  while (t < text.length) {
    const escaped = pattern[p] === '\\' && p + 1 < pattern.length;
    const wanted = pattern[escaped ? p + 1 : p];
    if (!escaped && wanted === '*') {
      afterStar = ++p;
      starEnd = t;
      if (p === pattern.length) return true;
    } else if (!escaped && wanted === '?') {
      p++;
      t += characterLength(text, t);
    } else if (wanted === text[t]) {
      p += escaped ? 2 : 1;
      t++;
    } else if (afterStar >= 0) {
      p = afterStar;
      t = starEnd += characterLength(text, starEnd);
    } else {
      return false;
    }
  }
  while (pattern[p] === '*') p++;
  return p === pattern.length;
}

function characterLength(text: string, index: number): number {
  return (text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1;
}
