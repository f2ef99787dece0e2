import { Backoff } from '../../util/backoff.js';
import { KIB, MINUTE, SECOND } from '../../util/units.js';
import { networkTrouble, openRequest, parseObject } from '../http/client.js';
import type { NtfySettings } from './settings.js';

/** ntfy sends a keepalive every 45 s. */
const SILENCE_MS = 100 * SECOND;
const MAX_LINE_BYTES = 64 * KIB;

export interface ReplyStreamOptions {
  readonly settings: NtfySettings;
  readonly topic: string;
  /** How far back a press could lie. */
  ageMs(): number;
  /** How long the server must still be left alone. */
  pausedMs(): number;
  onMessage(text: string): void;
  onTrouble(reason: string | undefined): void;
}

/** A subscription to the reply topic that keeps itself open. Messages may be repeated after a gap. */
export class ReplyStream {
  private readonly delays = new Backoff(SECOND, 5 * MINUTE);
  private connection: AbortController | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: ReplyStreamOptions) {}

  start(): void {
    const pausedMs = this.options.pausedMs();
    if (pausedMs > 0) this.timer = setTimeout(() => this.start(), Math.min(pausedMs, MINUTE));
    else void this.listen();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.connection?.abort();
    this.connection = undefined;
  }

  private async listen(): Promise<void> {
    const { options } = this;
    const connection = (this.connection = new AbortController());
    const silence = (this.timer = setTimeout(() => connection.abort(), SILENCE_MS));
    const openedAt = performance.now();
    let leastMs = 0;
    try {
      // A duration, unlike a time, does not depend on the two clocks agreeing.
      const path = `/${options.topic}/json?since=${Math.ceil(options.ageMs() / SECOND) + 5}s`;
      const incoming = await openRequest(options.settings, { method: 'GET', path }, connection.signal);
      const status = incoming.statusCode ?? 0;
      options.onTrouble(status === 200 ? undefined : `the server answered ${status}`);
      if (status >= 400 && status < 500) leastMs = status === 429 ? 10 * SECOND : 5 * MINUTE;
      let unread = '';
      for await (const chunk of incoming.setEncoding('utf8')) {
        silence.refresh();
        const lines = (unread + (chunk as string)).split('\n');
        unread = (lines.pop() ?? '').slice(0, MAX_LINE_BYTES);
        for (const { event, message } of lines.map(parseObject)) {
          if (event === 'message' && typeof message === 'string') options.onMessage(message);
        }
      }
    } catch (error) {
      if (this.connection === connection) options.onTrouble(networkTrouble(error));
    }
    clearTimeout(silence);
    if (this.connection !== connection) return;
    if (performance.now() - openedAt > MINUTE) this.delays.reset();
    this.timer = setTimeout(() => this.start(), Math.max(leastMs, this.delays.next(Math.random())));
  }
}
