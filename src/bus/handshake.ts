import { RelayError } from '../util/errors.js';

const MAX_BYTES = 4096;
/** The proxy's address names no server id, so clients have none to compare this with. */
const SERVER_ID = '6e6f746966792d72656c617900000000';
const REJECTED = 'REJECTED EXTERNAL ANONYMOUS';

/**
 * The server's half of the D-Bus handshake. Whoever could open the socket is admitted, whatever uid they
 * claim: in a container or over SSH it is not the one that this machine would see.
 */
export class Handshake {
  private state: 'nul' | 'auth' | 'data' | 'begin' = 'nul';
  private unread: Buffer = Buffer.alloc(0);
  private received = 0;

  /** @returns what to answer and, once the handshake is over, the bytes that follow it */
  feed(chunk: Buffer): { answer: string; rest?: Buffer } {
    let bytes = Buffer.concat([this.unread, chunk]);
    let answer = '';
    if (this.state === 'nul' && bytes.length > 0) {
      if (bytes[0] !== 0) throw new RelayError('invalid', 'The client does not speak D-Bus');
      bytes = bytes.subarray(1);
      this.state = 'auth';
    }
    for (;;) {
      const end = bytes.indexOf('\r\n');
      if (this.received + (end < 0 ? bytes.length - 1 : end) > MAX_BYTES) {
        throw new RelayError('limit', `The handshake is longer than ${MAX_BYTES} bytes`);
      }
      if (end < 0) break;
      const words = bytes.toString('latin1', 0, end).split(' ');
      this.received += end + 2;
      bytes = bytes.subarray(end + 2);
      if (words[0] === 'BEGIN') {
        if (this.state !== 'begin') throw new RelayError('denied', 'The client began without authenticating');
        return { answer, rest: bytes };
      }
      answer += `${this.respond(words)}\r\n`;
    }
    this.unread = bytes;
    return { answer };
  }

  private respond([command, mechanism, response]: string[]): string {
    const move = (state: 'auth' | 'data' | 'begin', line: string): string => {
      this.state = state;
      return line;
    };
    if (command === 'CANCEL' || command === 'ERROR') return move('auth', REJECTED);
    if (command === 'DATA' && this.state === 'data') return move('begin', `OK ${SERVER_ID}`);
    // NEGOTIATE_UNIX_FD gets this answer too.
    if (command !== 'AUTH' || this.state !== 'auth') return 'ERROR';
    if (mechanism === 'EXTERNAL' && response === undefined) return move('data', 'DATA');
    return mechanism === 'EXTERNAL' || mechanism === 'ANONYMOUS'
      ? move('begin', `OK ${SERVER_ID}`)
      : REJECTED;
  }
}
