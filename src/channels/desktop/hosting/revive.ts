import type { Bus } from '../../../bus/connection.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import { until } from '../../../system/clock.js';
import { endProcess, startTimeOf } from '../../../system/processes.js';
import { SECOND } from '../../../util/units.js';
import { run, type Launch } from '../finding/launch.js';

/** Starts a daemon anew that was refused the name, which is now free. Its session is given the first chance. */
export async function revive(bus: Bus, pid: number, launch: Launch): Promise<void> {
  const life = startTimeOf(pid);
  const isOwned = async (): Promise<boolean> => (await bus.ownerOf(NOTIFICATIONS.destination)) !== undefined;
  if (await until(0.3 * SECOND, isOwned)) return;
  await endProcess(pid, life);
  if (await until(SECOND, isOwned)) return;
  run(launch, bus.address, 'ignore')
    .on('error', () => undefined)
    .unref();
}
