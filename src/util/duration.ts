import { HOUR, MINUTE, SECOND } from './units.js';

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR };

export const DURATION_FORM = 'a time such as "90s" or "5m", up to "24h"';

/** Milliseconds from `90s`, `5m`, `1h30m`, or a bare number of seconds. Undefined unless from 1 ms to 24 h. */
export function parseDuration(given: string | number): number | undefined {
  const text = /^[\d.]+$/.test(String(given)) ? `${given}s` : String(given);
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(ms|s|m|h)/gy)];
  if (parts.map(([whole]) => whole).join('') !== text) return undefined;
  const ms = Math.round(
    parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNITS[unit] ?? 0), 0),
  );
  return ms >= 1 && ms <= 24 * HOUR ? ms : undefined;
}
