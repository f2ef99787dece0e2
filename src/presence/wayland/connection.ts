import { RelayError } from '../../util/errors.js';
import { DisplaySocket } from '../display-socket.js';
import { encodeMessage, MessageReader, readGlobal, readWord, type Global } from './protocol.js';

const DISPLAY = 1;
const Display = { sync: 0, getRegistry: 1, error: 0, deleteId: 1 } as const;
const Registry = { bind: 0, global: 0 } as const;
/** Far more than any compositor has. */
const MAX_GLOBALS = 1000;

type Handler = (opcode: number, body: Buffer) => void;

/** A client of a Wayland compositor. A protocol error ends it. */
export class WaylandConnection {
  readonly closed: Promise<Error>;
  /** By interface, the first that was announced. */
  readonly globals = new Map<string, Global>();
  private readonly socket: DisplaySocket;
  private readonly handlers = new Map<number, Handler>();
  /** A compositor keeps a place for every id up to the highest, so they are used again. */
  private readonly freeIds: number[] = [];
  private lastId = DISPLAY;
  private registry = 0;

  constructor(path: string) {
    const reader = new MessageReader();
    this.socket = new DisplaySocket(path, (chunk) => {
      for (const { object, opcode, body } of reader.push(chunk)) this.handlers.get(object)?.(opcode, body);
    });
    this.closed = this.socket.closed;
    this.handlers.set(DISPLAY, (opcode, body) => {
      if (opcode === Display.error) throw new RelayError('failed', 'it reported a protocol error');
      if (opcode === Display.deleteId && this.handlers.delete(readWord(body)))
        this.freeIds.push(readWord(body));
    });
  }

  async setUp(): Promise<void> {
    this.registry = this.newObject((opcode, body) => {
      const global = opcode === Registry.global ? readGlobal(body) : undefined;
      if (global && !this.globals.has(global.interface) && this.globals.size < MAX_GLOBALS)
        this.globals.set(global.interface, global);
    });
    this.send(DISPLAY, Display.getRegistry, this.registry);
    await this.roundTrip();
  }

  /** Resolves once the compositor has dealt with all that was sent before. */
  roundTrip(): Promise<void> {
    const callback = this.newObject();
    return this.socket.ask<void>(encodeMessage(DISPLAY, Display.sync, [callback]), (done) =>
      this.handlers.set(callback, () => done()),
    );
  }

  /** @returns the object's id, or undefined if the compositor has no such global */
  bind(iface: string, version = 1): number | undefined {
    const global = this.globals.get(iface);
    if (!global) return undefined;
    const id = this.newObject();
    this.send(this.registry, Registry.bind, global.name, iface, version, id);
    return id;
  }

  newObject(handler: Handler = () => undefined): number {
    const id = this.freeIds.pop() ?? ++this.lastId;
    this.handlers.set(id, handler);
    return id;
  }

  /** For an object whose first request is its destructor. */
  destroy(id: number): void {
    this.handlers.set(id, () => undefined);
    this.send(id, 0);
  }

  send(object: number, opcode: number, ...args: (number | string)[]): void {
    this.socket.send(encodeMessage(object, opcode, args));
  }

  close(): void {
    this.socket.close();
  }
}
