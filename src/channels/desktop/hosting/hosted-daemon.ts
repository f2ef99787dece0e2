import type { ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { unixAddress } from '../../../bus/address.js';
import type { Answer, Bus } from '../../../bus/connection.js';
import type { Message } from '../../../bus/message.js';
import { until } from '../../../system/clock.js';
import { isRunning, programName } from '../../../system/processes.js';
import { Backoff } from '../../../util/backoff.js';
import { errnoOf, messageOf } from '../../../util/errors.js';
import type { Log } from '../../../util/log.js';
import { SECOND } from '../../../util/units.js';
import type { DaemonLink, LinkEvents } from '../daemon-link.js';
import { knownDaemon } from '../finding/known-daemons.js';
import { run, sameLaunch, type Launch } from '../finding/launch.js';
import { RenamingProxy } from './renaming-proxy.js';

/** A run that lasts this long shows that the daemon works. */
const STABLE_MS = 10 * SECOND;
const STARTUP_MS = 20 * SECOND;
const RETRY_MS = 0.3 * SECOND;
/** Besides status 0, how a daemon ends when its user asks it to. */
const POLITE_SIGNALS: readonly unknown[] = ['SIGTERM', 'SIGINT', 'SIGHUP'];

/** `killed` may be the user's doing, or the kernel's. */
type Ending = 'ended' | 'killed' | 'failed';

type State =
  /** Not to be started before `release`: its predecessor is still running. */
  | { readonly is: 'reserved' }
  | {
      readonly is: 'running';
      readonly proxy: RenamingProxy;
      child?: ChildProcess;
      readonly timer: NodeJS.Timeout;
    }
  | { readonly is: 'pausing'; readonly timer: NodeJS.Timeout; readonly since: number }
  /** It was ended, or left for lack of work. The next call starts it again, as the bus would. */
  | { readonly is: 'asleep' }
  | { readonly is: 'stopped' };

export interface HostOptions {
  readonly bus: Bus;
  readonly log: Log;
  readonly socketDir: string;
  /** The display may have gone, which is the caller's to find out. */
  onExit(byUser: boolean): void;
}

/** A standalone daemon run behind the renaming proxy, and started again when it ends. */
export class HostedDaemon implements DaemonLink {
  trouble: string | undefined;
  /** While it does not start: since when that has been tried, by `performance.now`. */
  failingSince: number | undefined;
  /** Is run whenever `launch` does not start. */
  fallback: Launch | undefined;
  private state: State = { is: 'reserved' };
  private events: LinkEvents | undefined;
  private readonly pauses = new Backoff(100, 30 * SECOND);
  private readonly name: string;

  constructor(
    public launch: Launch,
    private readonly options: HostOptions,
  ) {
    this.name = programName(launch.program);
  }

  get ready(): boolean {
    return this.state.is === 'running' && this.state.proxy.ready;
  }

  get isAsleep(): boolean {
    return this.state.is === 'asleep';
  }

  get pid(): number | undefined {
    return this.state.is === 'running' ? this.state.child?.pid : undefined;
  }

  start(events: LinkEvents): void {
    this.events = events;
  }

  release(): void {
    if (this.state.is === 'reserved') void this.spawn();
  }

  wake(): void {
    if (this.isAsleep) void this.spawn();
  }

  retry(): boolean {
    const { state } = this;
    if (state.is !== 'pausing' || performance.now() - state.since < RETRY_MS) return false;
    clearTimeout(state.timer);
    void this.spawn();
    return true;
  }

  /** As its user would. */
  async restart(): Promise<void> {
    await this.stop();
    this.state = { is: 'asleep' };
    this.trouble = undefined;
    this.events?.down(true);
    this.wake();
  }

  request(call: Message, answer?: Answer): void {
    if (this.state.is === 'running') this.state.proxy.request(call, answer);
  }

  async stop(): Promise<void> {
    const { state } = this;
    this.state = { is: 'stopped' };
    if ('timer' in state) clearTimeout(state.timer);
    if (state.is !== 'running') return;
    await end(state.child);
    state.proxy.stop();
  }

  private pause(why: string): void {
    const pauseMs = this.pauses.next();
    this.options.log.warn(`${this.name} ${why}; starting it again in ${pauseMs} ms`);
    this.state = {
      is: 'pausing',
      timer: setTimeout(() => void this.spawn(), pauseMs),
      since: performance.now(),
    };
  }

  private async spawn(launch = this.launch): Promise<void> {
    const { bus, log, socketDir } = this.options;
    const startedAt = performance.now();
    const finish = (why: string, ending: Ending = 'failed'): void => {
      if (this.state !== state) return;
      const hadStarted = proxy.ready;
      clearTimeout(state.timer);
      proxy.stop();
      void end(state.child);
      const { fallback } = this;
      if (!hadStarted && fallback && launch !== fallback && !sameLaunch(launch, fallback)) {
        log.warn(`${this.name} ${why}; trying it without its options`);
        return void this.spawn(fallback);
      }
      const byUser = hadStarted && ending !== 'failed';
      if (byUser || performance.now() - startedAt > STABLE_MS) this.pauses.reset();
      this.trouble = hadStarted ? undefined : `${this.name} ${why}`;
      this.failingSince = hadStarted ? undefined : (this.failingSince ?? startedAt);
      const onPurpose = hadStarted && ending === 'ended';
      if (onPurpose) this.state = { is: 'asleep' };
      else this.pause(why);
      if (onPurpose) log.info(`${this.name} has ended; the next notification starts it again`);
      this.events?.down(onPurpose);
      this.options.onExit(byUser && !knownDaemon(launch.program)?.exitsWhenIdle);
    };
    const proxy = new RenamingProxy(bus, {
      up: () => {
        clearTimeout(state.timer);
        this.trouble = this.failingSince = undefined;
        log.info(`Showing notifications with ${this.name}`);
        this.events?.up();
      },
      // The exit status, which says more, usually follows at once.
      down: () => setTimeout(() => finish('left the bus'), 100).unref(),
      signal: (message) => this.events?.signal(message),
    });
    const timer = setTimeout(() => finish('never asked for the notification name'), STARTUP_MS);
    const state: State & { is: 'running' } = { is: 'running', proxy, timer };
    this.state = state;

    try {
      const path = join(socketDir, 'daemon-bus');
      await proxy.start(path);
      if (this.state !== state) return proxy.stop();
      state.child = run(launch, `${unixAddress(path)};${bus.address}`, 'inherit');
      state.child.on('error', (error) =>
        finish(errnoOf(error) === 'ENOENT' ? 'was not found' : `could not be run: ${messageOf(error)}`),
      );
      state.child.on('exit', (code, signal) => {
        // A wrapper may fork and leave; then the connection tells when the daemon ends.
        if (code === 0 && !knownDaemon(this.launch.program)) return;
        finish(signal ? `was killed by ${signal}` : `exited with status ${code}`, endingOf(code, signal));
      });
    } catch (error) {
      finish(`could not be run: ${messageOf(error)}`);
    }
  }
}

function endingOf(code: number | null, signal: string | null): Ending {
  if (code === 0 || POLITE_SIGNALS.includes(signal)) return 'ended';
  return signal === 'SIGKILL' ? 'killed' : 'failed';
}

async function end(child: ChildProcess | undefined): Promise<void> {
  const pid = child?.pid;
  // `kill` does nothing for a child that has been reaped, so a reused pid is safe.
  if (pid === undefined || !child?.kill('SIGTERM')) return;
  child.kill('SIGCONT');
  if (!(await until(SECOND, () => !isRunning(pid)))) child.kill('SIGKILL');
}
