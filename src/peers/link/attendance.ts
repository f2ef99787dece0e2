import { compareWhereabouts, type Whereabouts } from '../../core/routing/channel.js';
import type { Attendance as WireAttendance } from './messages.js';
import { isId } from './wire.js';

const MAX_HOPS = 16;

/** Whether the user is at a machine, or at one behind it. */
export interface Attendance {
  readonly whereabouts: Whereabouts;
  /** See `PeerChannel`. */
  readonly lastInputAt: number;
  /** The machine with the desktop, then each hub that has passed the word on. */
  readonly machineIds: readonly string[];
}

export const NOBODY: Attendance = { whereabouts: 'away', lastInputAt: -Infinity, machineIds: [] };

/** @param now by the monotonic clock: machines agree on durations, and not on times */
export function attendanceToWire(
  { whereabouts, lastInputAt, machineIds }: Attendance,
  now: number,
): WireAttendance {
  const idleMs = lastInputAt === -Infinity ? undefined : Math.round(Math.max(0, now - lastInputAt));
  return {
    unlocked: whereabouts !== 'away',
    here: whereabouts === 'here',
    idleMs,
    machineIds: [...machineIds],
  };
}

export function attendanceFromWire(wire: WireAttendance | undefined, now: number): Attendance {
  if (!wire || wire.machineIds.length > MAX_HOPS || !wire.machineIds.every(isId)) return NOBODY;
  const { unlocked, here, idleMs, machineIds } = wire;
  const lastInputAt = idleMs === undefined ? -Infinity : idleMs === 0 ? Infinity : now - idleMs;
  return { whereabouts: unlocked ? (here ? 'here' : 'maybe') : 'away', lastInputAt, machineIds };
}

/** A hub answers for the likeliest and nearest desktop that it did not hear of by way of the one who asks. */
export function attendanceBehind(others: readonly Attendance[], ownId: string, askerId: string): Attendance {
  const [best = NOBODY] = others
    .filter(
      ({ whereabouts, machineIds: ids }) =>
        whereabouts !== 'away' && !ids.includes(askerId) && ids.length < MAX_HOPS,
    )
    .sort(
      (a, b) => compareWhereabouts(a.whereabouts, b.whereabouts) || a.machineIds.length - b.machineIds.length,
    );
  return { ...best, machineIds: [...best.machineIds, ownId] };
}
