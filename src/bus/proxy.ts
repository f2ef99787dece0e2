import type { NetConnectOpts, Socket } from 'node:net';
import { writeBatched } from '../system/sockets.js';
import { messageOf } from '../util/errors.js';
import { SECOND } from '../util/units.js';
import { authenticate } from './authenticate.js';
import { FrameReader, type Frame } from './frame.js';
import { Handshake } from './handshake.js';

const HANDSHAKE_TIMEOUT_MS = 10 * SECOND;
/** A turn of the event loop handles no more than this from a client with limits, so that a flood delays nobody else. */
const FRAMES_PER_TURN = 32;

/** Decides what becomes of each message. One that a handler does not send on is dropped. */
export interface ProxyHandlers {
  fromClient(frame: Frame): void;
  fromBus(frame: Frame): void;
  closed(why: string): void;
  /** While true, nothing more is read from the client; `resume` looks again. */
  busy?(): boolean;
}

export interface ProxyLimits {
  readonly messageBytes: number;
  /** How much may wait for a client that does not read before it is disconnected. */
  readonly unreadBytes: number;
}

/** Stands between one client and a connection of its own to the real bus. */
export class ProxyConnection {
  private readonly handshake = new Handshake();
  private readonly clientFrames: FrameReader;
  private readonly busFrames = new FrameReader();
  private readonly timer: NodeJS.Timeout;
  private bus: Socket | undefined;
  /** The client has finished its handshake. */
  private hasBegun = false;
  private turnScheduled = false;
  private closed = false;

  constructor(
    private readonly client: Socket,
    private readonly place: NetConnectOpts,
    private readonly handlers: ProxyHandlers,
    private readonly limits?: ProxyLimits,
  ) {
    this.clientFrames = new FrameReader(limits?.messageBytes);
    this.timer = setTimeout(() => this.close('the handshake took too long'), HANDSHAKE_TIMEOUT_MS);
  }

  start(): void {
    this.watch(this.client, 'the client', (chunk) => this.onClientData(chunk));
  }

  toBus(bytes: Buffer): void {
    if (this.bus) writeBatched(this.bus, bytes);
  }

  toClient(bytes: Buffer): void {
    if (this.limits && this.client.writableLength > this.limits.unreadBytes) {
      return this.close('the client does not read its messages');
    }
    writeBatched(this.client, bytes);
  }

  resume(): void {
    if (this.turnScheduled || this.closed) return;
    this.turnScheduled = true;
    setImmediate(() => {
      this.turnScheduled = false;
      this.guarded(() => this.drainClient());
    });
  }

  close(why = 'the proxy closed'): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.timer);
    this.client.destroy();
    this.bus?.end().unref();
    this.handlers.closed(why);
  }

  private watch(socket: Socket, side: string, onData: (chunk: Buffer) => void): void {
    socket.on('data', (chunk: Buffer) => this.guarded(() => onData(chunk)));
    // An error is followed by `close`.
    socket.on('error', () => undefined);
    socket.on('drain', () => this.resume());
    socket.on('close', () => {
      // What the client said last still counts, once the bus is ready for it.
      if (socket === this.client && this.hasBegun) this.resume();
      else this.close(`${side} disconnected`);
    });
  }

  private guarded(step: () => void): void {
    try {
      if (!this.closed) step();
    } catch (error) {
      this.close(messageOf(error));
    }
  }

  private onClientData(chunk: Buffer): void {
    if (this.hasBegun) {
      this.clientFrames.push(chunk);
    } else {
      const { answer, rest } = this.handshake.feed(chunk);
      if (answer) this.client.write(answer);
      if (!rest) return;
      this.clientFrames.push(rest);
      this.hasBegun = true;
      void this.connectToBus();
    }
    this.drainClient();
  }

  private drainClient(): void {
    if (!this.hasBegun) return;
    for (let count = 0; !this.closed; count++) {
      const blocked = !this.bus || this.bus.writableNeedDrain || this.handlers.busy?.();
      if (blocked || (this.limits && count === FRAMES_PER_TURN)) {
        this.client.pause();
        if (!blocked) this.resume();
        return;
      }
      const frame = this.clientFrames.next();
      if (!frame) break;
      this.handlers.fromClient(frame);
    }
    if (this.client.destroyed) this.close('the client disconnected');
    else this.client.resume();
  }

  /** As the relay's own user, and without offering to pass descriptors, which Node cannot. */
  private async connectToBus(): Promise<void> {
    const bus = await authenticate(this.place, false).catch((error: unknown) => this.close(messageOf(error)));
    if (!bus || this.closed) return void bus?.destroy();
    this.bus = bus;
    clearTimeout(this.timer);
    this.watch(bus, 'the bus', (chunk) => {
      this.busFrames.push(chunk);
      for (let frame; !this.closed && (frame = this.busFrames.next());) this.handlers.fromBus(frame);
    });
    bus.resume();
    this.resume();
  }
}
