import { statSync } from 'node:fs';
import { timeOfDay } from '../util/quiet-hours.js';
import { SECOND } from '../util/units.js';

const ZONE_FILE = '/etc/localtime';
let zone: string | undefined;
let checkedAt = -Infinity;

function zoneInForce(): string {
  try {
    const { ino, mtimeMs } = statSync(ZONE_FILE);
    return `${ino} ${mtimeMs}`;
  } catch {
    return '';
  }
}

/** Node reads the time zone once, and a laptop travels. It reads it again whenever `TZ` is set or deleted. */
function localDate(at: number): Date {
  if (process.env.TZ === undefined && performance.now() - checkedAt > SECOND) {
    checkedAt = performance.now();
    if (zone !== (zone = zoneInForce())) delete process.env.TZ;
  }
  return new Date(at);
}

export function localMinute(at: number): number {
  const date = localDate(at);
  return date.getHours() * 60 + date.getMinutes();
}

/** Such as `14:03`, with the date unless that is today's. */
export function describeTime(at: number, now: number): string {
  const [day, today] = [at, now].map((time) => localDate(time).toDateString().slice(0, -5));
  return `${day === today ? '' : `${day}, `}${timeOfDay(localMinute(at))}`;
}
