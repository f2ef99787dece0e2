import { systemClock } from '../../system/clock.js';
import type { Environment } from '../../system/paths.js';
import { Backoff } from '../../util/backoff.js';
import type { Cancel } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { PresenceSource, Reading } from '../source.js';
import { XConnection } from './connection.js';
import { Crossing, IdleCounter } from './idle-counter.js';

/** The server tells when input pauses for this long, and when it goes on. In between, nothing is sent. */
const PAUSE_MS = SECOND;

/** The time since the last input, from a local X server that is the session's own. */
export class X11Source implements PresenceSource {
  readonly name = 'X11';
  private readonly delays = new Backoff(SECOND, MINUTE);
  private env: Environment | undefined;
  private connection: XConnection | undefined;
  private retry: NodeJS.Timeout | undefined;
  private changed: (() => void) | undefined;
  /** The time of the last input, or `going on`. Undefined while there is no counter. */
  private input: number | 'going on' | undefined;
  private awaitingInput: (() => void) | undefined;
  private reportEachInput: (isOn: boolean) => void = () => undefined;

  constructor(private readonly log: Log) {}

  read(): Reading | undefined {
    if (this.input === undefined) return undefined;
    const idleMs = this.input === 'going on' ? 0 : systemClock.elapsed() - this.input;
    return { idleMs, seesInput: true, isSecondBest: true };
  }

  /** @param env of the graphical session, unless there is none or it is Wayland's */
  use(env: Environment | undefined): void {
    if (env?.DISPLAY === this.env?.DISPLAY && env?.XAUTHORITY === this.env?.XAUTHORITY) return;
    this.env = env;
    this.delays.reset();
    void this.connect();
  }

  start(changed: () => void): Promise<void> {
    this.changed = changed;
    return this.connect();
  }

  stop(): void {
    this.changed = undefined;
    this.disconnect();
  }

  onNextInput(run: () => void): Cancel {
    this.awaitingInput = run;
    this.reportEachInput(true);
    return () => {
      this.awaitingInput = undefined;
      this.reportEachInput(false);
    };
  }

  private disconnect(): void {
    clearTimeout(this.retry);
    this.connection?.close();
    this.connection = undefined;
    this.note(undefined);
  }

  private async connect(): Promise<void> {
    this.disconnect();
    // A display on another host, as `ssh -X` gives, says nothing of this machine.
    const display = /^(?:unix)?:(\d+)/.exec(this.env?.DISPLAY ?? '')?.[1];
    if (!this.env || display === undefined || !this.changed) return;
    const connection = (this.connection = new XConnection(display, this.env));
    const fail = (error: unknown): void => {
      if (connection !== this.connection) return;
      this.log.debug(`No idle time from display :${display}: ${messageOf(error)}`);
      this.disconnect();
      this.retry = setTimeout(() => void this.connect(), this.delays.next());
    };
    void connection.closed.then(fail);
    await this.listen(connection).catch(fail);
  }

  private async listen(connection: XConnection): Promise<void> {
    await connection.setUp();
    // Xwayland sees only the input that goes to X windows.
    if (await connection.extension('XWAYLAND')) return this.disconnect();
    const counter = await IdleCounter.open(connection);
    const onValue = (idleMs: number): void =>
      this.note(idleMs < PAUSE_MS ? 'going on' : systemClock.elapsed() - idleMs);
    counter.addAlarm(PAUSE_MS, Crossing.upwards, onValue);
    counter.addAlarm(PAUSE_MS, Crossing.downwards, () => onValue(0));
    this.reportEachInput = counter.addAlarm(1, Crossing.downwards, () => this.awaitingInput?.());
    this.reportEachInput(this.awaitingInput !== undefined);
    // No alarm rings for a user who is idle already.
    onValue(await counter.read());
    this.delays.reset();
  }

  private note(input: X11Source['input']): void {
    if (input === this.input) return;
    // After a sleep, no timer has yet told that the user was gone.
    if (input === 'going on') this.changed?.();
    this.input = input;
    this.changed?.();
  }
}
