import type { Cancel, Clock } from '../../util/clock.js';
import { KIB, SECOND } from '../../util/units.js';
import type { PeerBody } from './messages.js';

const PING_MS = 8 * SECOND;
/** A link whose pings go unanswered for this long is half open. */
const SILENCE_MS = 22 * SECOND;
/** Between two pings, and far more than they take. A long message on a slow link holds the answers back. */
const SIGN_OF_LIFE_BYTES = 8 * KIB;
/** Shorter, since those bytes may have moved as long ago as the last ping. */
const STANDSTILL_MS = 17 * SECOND;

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
  /** In both directions. Flow control stops it from rising once the other end has stopped reading. */
  bytesMoved?(): number;
}

/** A stream to a relay that has said hello. It finds out for itself whether the other end still answers. */
export class Link {
  onMessage: (body: PeerBody) => void = () => undefined;
  onClosed: (why: string) => void = () => undefined;
  private cancelPing: Cancel | undefined;
  private cancelSilence: Cancel | undefined;
  private closed = false;
  private moved = 0;
  /** Since the last ping. */
  private isAnswered = false;

  constructor(
    readonly provenance: Provenance,
    private readonly transport: Transport,
    private readonly clock: Clock,
  ) {}

  start(): void {
    this.moved = this.transport.bytesMoved?.() ?? 0;
    this.pingLater();
    this.awaitAnswer();
  }

  /** A machine that dials again has lost its old link, even if this end has not noticed. */
  supersedes({ provenance: old }: Link): boolean {
    const { kind, dialled, name } = this.provenance;
    return kind === 'paired' || (old.dialled === dialled && old.name === name);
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
      const before = this.moved;
      this.moved = this.transport.bytesMoved?.() ?? 0;
      if (!this.isAnswered && this.moved - before >= SIGN_OF_LIFE_BYTES) this.awaitAnswer(STANDSTILL_MS);
      this.isAnswered = false;
      this.pingLater();
      this.ping();
    });
  }

  private awaitAnswer(forMs = SILENCE_MS): void {
    this.isAnswered = true;
    this.cancelSilence?.();
    this.cancelSilence = this.clock.after(forMs, () => this.close('it stopped answering'));
  }
}
