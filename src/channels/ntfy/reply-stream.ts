import { Backoff } from '../../util/backoff.js';
import { KIB, MINUTE, SECOND } from '../../util/units.js';
import { networkTrouble, openRequest, parseObject } from '../http/client.js';
import { serverOf, type NtfySettings } from './settings.js';

/** ntfy greets a subscriber at once. A proxy that buffers keeps that back, and each press with it. */
export const GREETING_MS = 5 * SECOND;
/** ntfy sends a keepalive every 45 s. */
const SILENCE_MS = 100 * SECOND;
/** Half of what ntfy's default allowance refills. */
const POLL_MS = 10 * SECOND;
const MAX_LINE_BYTES = 64 * KIB;

export type NtfyEvent = Readonly<Record<string, unknown>>;

export interface ReplyStreamOptions {
  readonly settings: NtfySettings;
  readonly topic: string;
  /** How far back an answer could lie. Undefined while none is awaited. */
  ageMs(): number | undefined;
  /** How long the server must still be left alone. */
  pausedMs(): number;
  onMessage(text: string, event: NtfyEvent): void;
  onTrouble(reason: string | undefined): void;
}

/** Calls `onEvent` for each line of a subscription or a poll, until it ends. @returns its status */
export async function readEvents(
  settings: NtfySettings,
  path: string,
  signal: AbortSignal,
  onEvent: (event: NtfyEvent) => void,
): Promise<number> {
  const incoming = await openRequest(serverOf(settings), { method: 'GET', path }, signal);
  let unread = '';
  for await (const chunk of incoming.setEncoding('utf8')) {
    const lines = (unread + (chunk as string)).split('\n');
    unread = (lines.pop() ?? '').slice(0, MAX_LINE_BYTES);
    for (const event of lines.map(parseObject)) if ('event' in event) onEvent(event);
  }
  return incoming.statusCode ?? 0;
}

/** A subscription to a topic that keeps itself open, or polls where it is not let through. Messages may be repeated. */
export class ReplyStream {
  private readonly delays = new Backoff(SECOND, 20 * SECOND);
  private connection: AbortController | undefined;
  private timer: NodeJS.Timeout | undefined;
  private polls = false;

  constructor(private readonly options: ReplyStreamOptions) {}

  start(): void {
    const isNeedless = this.polls && this.options.ageMs() === undefined;
    const pausedMs = isNeedless ? POLL_MS : this.options.pausedMs();
    if (pausedMs > 0) this.timer = setTimeout(() => this.start(), Math.min(pausedMs, MINUTE));
    // Not at once, so that all that a restart brings back is known by then.
    else this.timer = setTimeout(() => void this.listen(), 0);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.connection?.abort();
    this.connection = undefined;
  }

  private async listen(): Promise<void> {
    const { options, polls } = this;
    const connection = (this.connection = new AbortController());
    let isGreeted = false;
    const abortIn = (ms: number): void => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => connection.abort(), ms);
    };
    const onEvent = (event: NtfyEvent): void => {
      if (this.connection !== connection) return;
      if (!isGreeted) options.onTrouble(undefined);
      isGreeted = true;
      abortIn(SILENCE_MS);
      if (event.event === 'message' && typeof event.message === 'string')
        options.onMessage(event.message, event);
    };
    abortIn(polls ? 2 * POLL_MS : GREETING_MS);
    const openedAt = performance.now();
    // A duration, unlike a time, does not depend on the two clocks agreeing.
    const path = `/${options.topic}/json?since=${Math.ceil((options.ageMs() ?? 0) / SECOND) + 5}s${polls ? '&poll=1' : ''}`;
    const outcome = await readEvents(options.settings, path, connection.signal, onEvent).catch(
      (error: unknown) => error,
    );
    if (this.connection !== connection) return;
    clearTimeout(this.timer);

    this.polls ||= !isGreeted && connection.signal.aborted;
    if (this.polls && !polls) return this.start();
    const status = typeof outcome === 'number' ? outcome : undefined;
    if (status === undefined) options.onTrouble(networkTrouble(outcome, options.settings));
    else options.onTrouble(status === 200 ? undefined : `the server answered ${status}`);
    if (performance.now() - openedAt > MINUTE || (polls && status === 200)) this.delays.reset();
    // Failed logins count towards a ban.
    const leastMs =
      status === 401 ? 5 * MINUTE : status === 403 ? MINUTE : polls || status === 429 ? POLL_MS : 0;
    this.timer = setTimeout(() => this.start(), Math.max(leastMs, this.delays.next(Math.random())));
  }
}
