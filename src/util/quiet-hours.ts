/** Minutes since local midnight. The range holds `from` and not `to`, and may cross midnight. */
export interface QuietHours {
  readonly from: number;
  readonly to: number;
}

const DAY_MINUTES = 24 * 60;

/** Undefined unless it is like `23:00-07:00`, with two different times. */
export function parseQuietHours(text: string): QuietHours | undefined {
  const times = text.split(/[-–]/).map((part) => {
    const [, hours, minutes] = /^(\d\d?):([0-5]\d)$/.exec(part.trim()) ?? [];
    return Number(hours) * 60 + Number(minutes);
  });
  if (times.length !== 2 || !times.every((time) => time <= DAY_MINUTES)) return undefined;
  const [from = 0, to = 0] = times.map((time) => time % DAY_MINUTES);
  return from === to ? undefined : { from, to };
}

export function isWithin({ from, to }: QuietHours, minute: number): boolean {
  return from < to ? minute >= from && minute < to : minute >= from || minute < to;
}

export function timeOfDay(minute: number): string {
  return [Math.floor(minute / 60), minute % 60].map((part) => String(part).padStart(2, '0')).join(':');
}
