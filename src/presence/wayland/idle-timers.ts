import type { Cancel } from '../../util/clock.js';
import type { WaylandConnection } from './connection.js';

const EXT = 'ext_idle_notifier_v1';
const Request = { kdeTimeout: 0, extIdle: 1, extInputIdle: 2 } as const;
const IDLED = 0;
/** wlroots takes the time as a signed number. */
const LONGEST_MS = 2 ** 31 - 1;

/** Starts a timer on the compositor's side, which reports when it runs out and when input follows. */
type StartTimer = (timeoutMs: number, report: (isIdle: boolean) => void) => Cancel;

export interface IdleTimers {
  readonly protocol: string;
  /** An inhibitor keeps these from running out, and may pass for input. */
  readonly inhibitable: StartTimer;
  /** These know of input alone. Only version 2 of ext-idle-notify has them. */
  readonly strict: StartTimer | undefined;
}

/** The best of ext-idle-notify and KDE's older protocol that the compositor has. */
export function bindIdleTimers(connection: WaylandConnection): IdleTimers | undefined {
  const version = Math.min(connection.globals.get(EXT)?.version ?? 0, 2);
  const seat = connection.bind('wl_seat');
  const manager = version > 0 ? connection.bind(EXT, version) : connection.bind('org_kde_kwin_idle');
  if (seat === undefined || manager === undefined) return undefined;

  const timer =
    (request: number): StartTimer =>
    (timeoutMs, report) => {
      const id = connection.newObject((opcode) => report(opcode === IDLED));
      const ms = Math.min(Math.ceil(timeoutMs), LONGEST_MS);
      connection.send(manager, request, id, ...(request === Request.kdeTimeout ? [seat, ms] : [ms, seat]));
      return () => connection.destroy(id);
    };
  return {
    protocol: version > 0 ? `ext-idle-notify ${version}` : 'kde-idle',
    inhibitable: timer(version > 0 ? Request.extIdle : Request.kdeTimeout),
    strict: version === 2 ? timer(Request.extInputIdle) : undefined,
  };
}
