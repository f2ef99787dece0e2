import type { Environment } from '../system/paths.js';
import { Backoff } from '../util/backoff.js';
import type { Cancel } from '../util/clock.js';
import { messageOf } from '../util/errors.js';
import type { Log } from '../util/log.js';
import { MINUTE, SECOND } from '../util/units.js';
import { LastInput } from './last-input.js';
import type { PresenceSource, Reading } from './source.js';

export interface DisplayConnection {
  /** Resolves with the reason. */
  readonly closed: Promise<Error>;
  close(): void;
}

/** A source that is a client of the session's display server, and connects again whenever it has to. */
export abstract class DisplaySource<Connection extends DisplayConnection> implements PresenceSource {
  abstract readonly name: string;
  protected readonly input = new LastInput(() => this.changed?.());
  protected changed: (() => void) | undefined;
  protected awaitingInput: (() => void) | undefined;
  /** Switches the reports that only `awaitingInput` needs. */
  protected reportEachInput: ((isOn: boolean) => void) | undefined;
  private readonly delays = new Backoff(SECOND, MINUTE);
  private env: Environment | undefined;
  private connection: Connection | undefined;
  private retry: NodeJS.Timeout | undefined;

  /** @param variables those that say which server it is */
  constructor(
    private readonly log: Log,
    private readonly variables: readonly string[],
  ) {}

  abstract read(): Reading | undefined;

  /** @param env of the graphical session, if it has such a server. One that has been lost is tried at once */
  use(env: Environment | undefined): void {
    const isSame = this.variables.every((name) => env?.[name] === this.env?.[name]);
    if (isSame && (this.connection || !env)) return;
    if (!isSame) this.delays.reset();
    this.env = env;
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
    this.reportEachInput?.(true);
    return () => {
      this.awaitingInput = undefined;
      this.reportEachInput?.(false);
    };
  }

  protected abstract open(env: Environment): Connection | undefined;
  /** Rejects if the server fails. If it merely has nothing to tell, the connection stays open until it goes. */
  protected abstract listen(connection: Connection): Promise<void>;
  /** Whatever the server has said no longer holds. */
  protected abstract forget(): void;

  protected async connect(): Promise<void> {
    this.disconnect();
    const connection = (this.connection = this.env && this.changed && this.open(this.env));
    if (!connection) return;
    const fail = (error: unknown): void => {
      if (connection !== this.connection) return;
      this.log.debug(`Nothing is known from ${this.name}: ${messageOf(error)}`);
      this.disconnect();
      this.retry = setTimeout(() => void this.connect(), this.delays.next());
    };
    const openedAt = performance.now();
    void connection.closed.then((error) => {
      if (performance.now() - openedAt > MINUTE) this.delays.reset();
      fail(error);
    });
    await this.listen(connection).catch(fail);
    if (this.awaitingInput) this.reportEachInput?.(true);
  }

  private disconnect(): void {
    clearTimeout(this.retry);
    this.connection?.close();
    this.connection = this.reportEachInput = undefined;
    this.forget();
    this.input.forget();
    this.changed?.();
  }
}
