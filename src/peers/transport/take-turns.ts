import type { Readable } from 'node:stream';

const TURN_MS = 10;

/** Reads a stream's messages, and lets everything else have its turn whenever they have kept the relay busy. */
export function takeTurns<T>(stream: Readable, receive: (message: T) => void): void {
  let busyMs = 0;
  stream.on('data', (message: T) => {
    const startedAt = performance.now();
    receive(message);
    busyMs += performance.now() - startedAt;
    if (busyMs < TURN_MS) return;
    busyMs = 0;
    stream.pause();
    setImmediate(() => stream.resume());
  });
}
