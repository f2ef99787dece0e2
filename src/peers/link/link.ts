import type { Cancel, Clock } from '../../util/clock.js';
import { SECOND } from '../../util/units.js';
import type { PeerBody } from './messages.js';

const PING_MS = 8 * SECOND;
/** A link whose pings go unanswered for this long is half open. */
const SILENCE_MS = 22 * SECOND;

/** How a link came about, and what this side knows of it without taking the other's word. */
export interface Provenance {
  readonly kind: 'outbound' | 'inbound' | 'client' | 'paired';
  /** This side dialled. */
  readonly dialled: boolean;
  /** From the configuration, or from pairing. */
  readonly name?: string;
  /** What TLS proved. */
  readonly deviceId?: string;
  /** Of two links to one paired device, this is the one to keep. Both ends agree on it. */
  readonly preferred?: boolean;
}

/** One gRPC stream, whichever end of it this is. */
export interface Transport {
  send(body: PeerBody): void;
  close(): void;
}

/** A stream to a relay that has said hello. It finds out for itself whether the other end still answers. */
export class Link {
  onMessage: (body: PeerBody) => void = () => undefined;
  onClosed: (why: string) => void = () => undefined;
  private cancelPing: Cancel | undefined;
  private cancelSilence: Cancel | undefined;
  private closed = false;

  constructor(
    readonly provenance: Provenance,
    private readonly transport: Transport,
    private readonly clock: Clock,
  ) {}

  start(): void {
    this.pingLater();
    this.awaitAnswer();
  }

  send(body: PeerBody): void {
    if (!this.closed) this.transport.send(body);
  }

  ping(): void {
    this.send({ $case: 'ping', value: { timestamp: Math.floor(this.clock.now() / SECOND) } });
  }

  receive(body: PeerBody | undefined): void {
    if (this.closed || !body) return;
    if (body.$case === 'ping') return this.send({ $case: 'pong', value: body.value });
    // Only an answer shows that both directions work.
    if (body.$case === 'pong' || body.$case === 'receipt') this.awaitAnswer();
    this.onMessage(body);
  }

  close(why: string): void {
    if (this.closed) return;
    this.closed = true;
    this.cancelPing?.();
    this.cancelSilence?.();
    this.transport.close();
    this.onClosed(why);
  }

  private pingLater(): void {
    this.cancelPing = this.clock.after(PING_MS, () => {
      this.pingLater();
      this.ping();
    });
  }

  private awaitAnswer(): void {
    this.cancelSilence?.();
    this.cancelSilence = this.clock.after(SILENCE_MS, () => this.close('it stopped answering'));
  }
}
