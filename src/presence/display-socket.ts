import { connect, type Socket } from 'node:net';
import { SECOND } from '../util/units.js';

const ANSWER_MS = 5 * SECOND;

/** A connection to a display server. Nonsense, or an answer that does not come, ends it. */
export class DisplaySocket {
  /** Resolves with the reason. */
  readonly closed: Promise<Error>;
  private readonly socket: Socket;
  private readonly waiting = new Set<(reason: Error) => void>();

  /** @param receive may throw */
  constructor(path: string, receive: (chunk: Buffer) => void) {
    const socket = (this.socket = connect(path));
    socket.on('data', (chunk: Buffer) => {
      try {
        receive(chunk);
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
    this.closed = new Promise((resolve) =>
      socket.on('error', resolve).once('close', () => resolve(new Error('it closed the connection'))),
    );
    void this.closed.then((reason) => this.waiting.forEach((reject) => reject(reason)));
  }

  send(bytes: Buffer): void {
    this.socket.write(bytes);
  }

  /** @param expect is given the function to call with the answer */
  ask<T>(bytes: Buffer, expect: (answer: (value: T) => void) => void): Promise<T> {
    if (this.socket.destroyed) return this.closed.then((reason) => Promise.reject(reason));
    this.send(bytes);
    const late = setTimeout(() => this.socket.destroy(new Error('it does not answer')), ANSWER_MS);
    return new Promise<T>((resolve, reject) => {
      this.waiting.add(reject);
      expect((value) => (this.waiting.delete(reject), resolve(value)));
    }).finally(() => clearTimeout(late));
  }

  close(): void {
    this.socket.destroy();
  }
}
