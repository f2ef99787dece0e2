import { localDisplay } from '../../system/displays.js';
import type { Environment } from '../../system/paths.js';
import type { Log } from '../../util/log.js';
import { SECOND } from '../../util/units.js';
import { DisplaySource } from '../display-source.js';
import type { Reading } from '../source.js';
import { XConnection } from './connection.js';
import { Crossing, IdleCounter } from './idle-counter.js';
import { watchRawInput } from './raw-input.js';
import { watchRoot, type RootEvents } from './root-window.js';

/** The server tells when input pauses for this long, and when it goes on. In between, nothing is sent. */
const PAUSE_MS = SECOND;

/** Input and signs of a lock, from a local X server that is the session's own. */
export class X11Source extends DisplaySource<XConnection> {
  readonly name = 'X11';

  constructor(
    log: Log,
    private readonly root: RootEvents,
  ) {
    super(log, ['DISPLAY', 'XAUTHORITY']);
  }

  read(): Reading | undefined {
    const { idleMs } = this.input;
    return idleMs === undefined
      ? undefined
      : { idleMs, seesInput: !!this.reportEachInput, isSecondBest: true };
  }

  protected open(env: Environment): XConnection | undefined {
    // A display on another host, as `ssh -X` gives, says nothing of this machine.
    const display = localDisplay(env);
    return display === undefined ? undefined : new XConnection(display, env);
  }

  protected async listen(connection: XConnection): Promise<void> {
    await connection.setUp();
    // Xwayland sees only the input that goes to X windows.
    if (await connection.extension('XWAYLAND')) return connection.close();
    await watchRoot(connection, this.root);
    const counter = await IdleCounter.open(connection);
    this.reportEachInput = await watchRawInput(connection, () => this.awaitingInput?.());
    const onValue = (idleMs: number): void =>
      idleMs < PAUSE_MS ? this.input.goesOn() : this.input.was(idleMs);
    counter.addAlarm(PAUSE_MS, Crossing.upwards, onValue);
    counter.addAlarm(PAUSE_MS, Crossing.downwards, () => onValue(0));
    // No alarm rings for a user who is idle already.
    onValue(await counter.read());
  }

  protected forget(): void {
    this.root.saver(false);
  }
}
