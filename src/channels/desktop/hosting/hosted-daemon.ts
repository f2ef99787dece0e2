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
import { run, type Launch } from '../finding/launch.js';
import { RenamingProxy } from './renaming-proxy.js';

/** A run that lasts this long shows that the daemon works. */
const STABLE_MS = 10 * SECOND;
const STARTUP_MS = 20 * SECOND;

type State =
  /** Not to be started before `release`: its predecessor is still running. */
  | { readonly is: 'reserved' }
  | {
      readonly is: 'running';
      readonly proxy: RenamingProxy;
      child?: ChildProcess;
      readonly timer: NodeJS.Timeout;
    }
  | { readonly is: 'pausing'; readonly timer: NodeJS.Timeout }
  /** It left for lack of work, and is started again by the next call. */
  | { readonly is: 'asleep' }
  | { readonly is: 'stopped' };

export interface HostOptions {
  readonly bus: Bus;
  readonly log: Log;
  readonly socketDir: string;
  /** The display may have gone, which is the caller's to find out. */
  onExit(hadStarted: boolean): void;
}

/** A standalone daemon run behind the renaming proxy, and started again when it ends. */
export class HostedDaemon implements DaemonLink {
  trouble: string | undefined;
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
    if (this.state.is === 'asleep') void this.spawn();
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

  private async spawn(): Promise<void> {
    const { bus, log, socketDir } = this.options;
    const startedAt = performance.now();
    const finish = (why: string, clean = false): void => {
      if (this.state !== state) return;
      const hadStarted = proxy.ready;
      clearTimeout(state.timer);
      proxy.stop();
      void end(state.child);
      if (performance.now() - startedAt > STABLE_MS) this.pauses.reset();
      this.trouble = hadStarted ? undefined : `${this.name} ${why}`;
      if (clean && hadStarted && knownDaemon(this.launch.program)?.exitsWhenIdle) {
        this.state = { is: 'asleep' };
      } else {
        const pauseMs = this.pauses.next();
        log.warn(`${this.name} ${why}; starting it again in ${pauseMs} ms`);
        this.state = { is: 'pausing', timer: setTimeout(() => void this.spawn(), pauseMs) };
      }
      this.events?.down();
      this.options.onExit(hadStarted);
    };
    const proxy = new RenamingProxy(bus, {
      up: () => {
        clearTimeout(state.timer);
        this.trouble = undefined;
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
      state.child = run(this.launch, `${unixAddress(path)};${bus.address}`, 'inherit');
      state.child.on('error', (error) =>
        finish(errnoOf(error) === 'ENOENT' ? 'was not found' : `could not be run: ${messageOf(error)}`),
      );
      state.child.on('exit', (code, signal) => {
        // A wrapper may fork and leave; then the connection tells when the daemon ends.
        if (code === 0 && !knownDaemon(this.launch.program)) return;
        finish(signal ? `was killed by ${signal}` : `exited with status ${code}`, code === 0);
      });
    } catch (error) {
      finish(`could not be run: ${messageOf(error)}`);
    }
  }
}

async function end(child: ChildProcess | undefined): Promise<void> {
  const pid = child?.pid;
  // `kill` does nothing for a child that has been reaped, so a reused pid is safe.
  if (pid === undefined || !child?.kill('SIGTERM')) return;
  child.kill('SIGCONT');
  if (!(await until(SECOND, () => !isRunning(pid)))) child.kill('SIGKILL');
}
