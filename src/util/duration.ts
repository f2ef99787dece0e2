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

/** Such as `4 s`, `3 min 12 s` or `2 h 5 min`. */
export function describeDuration(ms: number): string {
  const seconds = Math.round(ms / SECOND);
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return hours > 0
    ? `${hours} h ${minutes} min`
    : minutes > 0
      ? `${minutes} min ${seconds % 60} s`
      : `${seconds} s`;
}
