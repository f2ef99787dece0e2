import { MIB } from '../util/units.js';

interface WithHandle {
  readonly _handle?: { setBlocking?(isBlocking: boolean): unknown };
}

/** Writes without ever waiting for the reader: a terminal after Ctrl-S, or a pipe that nobody reads. */
export function outlet(stream: NodeJS.WriteStream): (text: string) => void {
  let dropped = 0;
  return (text) => {
    // Node makes a terminal block, and anything that a child process has inherited.
    (stream as WithHandle)._handle?.setBlocking?.(false);
    if (stream.writableLength > MIB) return void dropped++;
    stream.write(dropped > 0 ? `(${dropped} lines were dropped, since nobody was reading)\n${text}` : text);
    dropped = 0;
  };
}
