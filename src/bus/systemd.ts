import { parseAssignments, readProc } from '../system/processes.js';
import type { Bus } from './connection.js';
import { endpoint } from './names.js';

const NAME = 'org.freedesktop.systemd1';
export const SYSTEMD = endpoint(NAME, undefined, `${NAME}.Manager`);

/** The user manager's environment, or undefined where there is no systemd. */
export async function managerEnvironment(bus: Bus): Promise<Record<string, string> | undefined> {
  const lines = await bus.property(SYSTEMD, 'Environment').catch(() => undefined);
  return Array.isArray(lines) ? parseAssignments(lines as string[]) : undefined;
}

/** The user service whose main process this is. A process that merely lives in some unit has none. */
export async function serviceOf(bus: Bus, pid: number): Promise<string | undefined> {
  const unit = /\/([^/\n]+\.service)$/m.exec(readProc(pid, 'cgroup') ?? '')?.[1];
  if (!unit) return undefined;
  try {
    const [path] = await bus.call<[string]>(SYSTEMD, 'GetUnit', 's', [unit]);
    return (await bus.property(endpoint(NAME, path, `${NAME}.Service`), 'MainPID')) === pid
      ? unit
      : undefined;
  } catch {
    return undefined;
  }
}

/** Does not wait for the job. @returns whether systemd has queued it */
export function commandUnit(bus: Bus, verb: 'Start' | 'Stop' | 'Restart', unit: string): Promise<boolean> {
  return bus.call(SYSTEMD, `${verb}Unit`, 'ss', [unit, 'replace']).then(
    () => true,
    () => false,
  );
}

/** What a service runs, unless that depends on variables which only systemd would expand. */
export async function commandOfUnit(
  bus: Bus,
  unit: string,
): Promise<{ argv: string[]; enabled: boolean; variables: Record<string, string> } | undefined> {
  try {
    const [path] = await bus.call<[string]>(SYSTEMD, 'LoadUnit', 's', [unit]);
    const service = endpoint(NAME, path, `${NAME}.Service`);
    const commands = await bus.property(service, 'ExecStart');
    const [program, argv] = (commands as [string, string[]][])[0] ?? [];
    if (!program || !argv?.every((word) => !word.includes('$'))) return undefined;
    const state = await bus.property(endpoint(NAME, path, `${NAME}.Unit`), 'UnitFileState');
    const variables = parseAssignments((await bus.property(service, 'Environment')) as string[]);
    return { argv: [program, ...argv.slice(1)], enabled: state === 'enabled', variables };
  } catch {
    return undefined;
  }
}
