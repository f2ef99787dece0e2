import { connect, createServer } from 'node:net';
import { onCleanup } from './cleanup.js';

/** A network path, or an `ssh -R`, that can record, swallow or cut what crosses it. */
export class Wire {
  recorded = [];
  /** Which way bytes vanish: `both`, `up` (towards the target), `down`, or undefined. */
  swallowing;
  swallowed = { up: 0, down: 0 };
  connections = 0;
  sockets = new Set();
  server;

  /** @param target and `at`: a port or a socket path */
  static async open(target, at = 0) {
    const wire = new Wire();
    const place = (where) =>
      typeof where === 'string' ? { path: where } : { host: '127.0.0.1', port: where };
    wire.server = createServer({ noDelay: true }, (near) =>
      wire.join(near, connect({ ...place(target), noDelay: true })),
    );
    await new Promise((done) => wire.server.listen(place(at), done));
    onCleanup(() => wire.close());
    return wire;
  }

  get port() {
    return this.server.address().port;
  }

  cut() {
    for (const socket of this.sockets) socket.destroy();
  }

  close() {
    this.server.close();
    this.cut();
  }

  join(near, far) {
    this.connections++;
    for (const [from, to, way] of [
      [near, far, 'up'],
      [far, near, 'down'],
    ]) {
      // A stream that has lost bytes never works again, as after a NAT has forgotten it.
      let broken = false;
      this.sockets.add(from);
      from.on('data', (chunk) => {
        this.recorded.push(chunk);
        broken ||= this.swallowing === 'both' || this.swallowing === way;
        if (broken) this.swallowed[way] += chunk.length;
        else to.write(chunk);
      });
      from
        .on('error', () => undefined)
        .on('close', () => {
          this.sockets.delete(from);
          if (!broken) to.end();
        });
    }
  }
}
