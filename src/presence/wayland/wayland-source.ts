import { waylandSocket } from '../../system/displays.js';
import type { Environment } from '../../system/paths.js';
import type { Cancel } from '../../util/clock.js';
import type { Log } from '../../util/log.js';
import { SECOND } from '../../util/units.js';
import { DisplaySource } from '../display-source.js';
import type { Reading } from '../source.js';
import { WaylandConnection } from './connection.js';
import { bindIdleTimers, type IdleTimers } from './idle-timers.js';

/** The compositor tells when input pauses for this long, and when it goes on. KWin has no shorter timer. */
const PAUSE_MS = 0.5 * SECOND;
/** Where an inhibitor passes for input: what pauses again this soon was real input. */
const LONGEST_BURST_MS = 2 * SECOND;
const HyprlandLock = { interface: 'hyprland_lock_notifier_v1', getNotification: 1, locked: 0 } as const;

/** Input, inhibitors and Hyprland's lock, from the session's compositor. */
export class WaylandSource extends DisplaySource<WaylandConnection> {
  readonly name = 'Wayland';
  private timers: IdleTimers | undefined;
  private locked: boolean | undefined;
  private idleAfterMs = Infinity;
  /** The compositor's own verdict, which heeds inhibitors. */
  private isIdle = false;
  private cancelVerdict: Cancel | undefined;

  constructor(log: Log) {
    super(log, ['WAYLAND_DISPLAY', 'XDG_RUNTIME_DIR']);
  }

  read(): Reading | undefined {
    const { timers, locked } = this;
    if (!timers) return locked === undefined ? undefined : { locked };
    const inhibitedAgoMs = this.isIdle ? undefined : 0;
    return {
      by: `Wayland (${timers.protocol})`,
      locked,
      idleMs: this.input.idleMs,
      seesInput: true,
      inhibitedAgoMs,
    };
  }

  setIdleAfter(idleAfterMs: number): void {
    if (idleAfterMs === this.idleAfterMs) return;
    this.idleAfterMs = idleAfterMs;
    this.askForVerdict();
  }

  protected open(env: Environment): WaylandConnection | undefined {
    const path = waylandSocket(env);
    return path === undefined ? undefined : new WaylandConnection(path);
  }

  protected async listen(connection: WaylandConnection): Promise<void> {
    await connection.setUp();
    const notifier = connection.bind(HyprlandLock.interface);
    if (notifier !== undefined) {
      const onLock = (opcode: number): void => {
        this.locked = opcode === HyprlandLock.locked;
        this.changed?.();
      };
      connection.send(notifier, HyprlandLock.getNotification, connection.newObject(onLock));
    }
    const timers = bindIdleTimers(connection);
    // A lock that is in force is reported at once.
    await connection.roundTrip();
    if (notifier !== undefined) this.locked ??= false;
    if (timers) this.watchInput((this.timers = timers));
    this.changed?.();
  }

  protected forget(): void {
    this.timers = this.locked = this.cancelVerdict = undefined;
  }

  private watchInput(timers: IdleTimers): void {
    const start = timers.strict ?? timers.inhibitable;
    const detector = (timeoutMs: number): ((isIdle: boolean) => void) =>
      timers.strict ? (isIdle) => isIdle || this.awaitingInput?.() : this.burstDetector(timeoutMs);
    const detect = detector(PAUSE_MS);
    this.askForVerdict();
    // The time since the last input cannot be asked for, so it is counted from now.
    this.input.goesOn();
    start(PAUSE_MS, (isIdle) => {
      if (isIdle) this.input.was(PAUSE_MS);
      else this.input.goesOn();
      detect(isIdle);
    });
    // Someone who types without a pause is noticed by this one.
    let cancel: Cancel | undefined;
    this.reportEachInput = (isOn) => {
      cancel?.();
      cancel = isOn ? start(1, detector(1)) : undefined;
    };
  }

  private burstDetector(timeoutMs: number): (isIdle: boolean) => void {
    let burst: { readonly at: number; readonly awaited: (() => void) | undefined } | undefined;
    return (isIdle) => {
      const ended = burst;
      burst = isIdle ? undefined : { at: performance.now(), awaited: this.awaitingInput };
      if (!isIdle || !ended || performance.now() - ended.at > timeoutMs + LONGEST_BURST_MS) return;
      if (ended.awaited === this.awaitingInput) this.awaitingInput?.();
    };
  }

  private askForVerdict(): void {
    this.cancelVerdict?.();
    this.isIdle = false;
    this.cancelVerdict = this.timers?.inhibitable(this.idleAfterMs, (isIdle) => {
      this.isIdle = isIdle;
      this.changed?.();
    });
  }
}
