// What patches/dbus-next+0.11.3.patch exports: authentication and the codec, without MessageBus on top.
import type { Socket } from 'node:net';

declare module 'dbus-next' {
  export function clientHandshake(socket: Socket, options: object): Promise<string>;
  /** Changes `message`. */
  export function marshallMessage(message: object): [Buffer, number[]];
  export function messageToJsFmt(message: { signature: string; body: unknown[] }): { body: unknown[] };
  export class DBusBuffer {
    constructor(buffer: Buffer, startPos: number, endian: number, fds: null);
    pos: number;
    read(signature: string): unknown[];
    readTree(type: unknown): unknown;
  }
}
