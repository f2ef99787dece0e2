import type { Socket } from 'node:net';
import { SECOND } from '../util/units.js';

const PROOF_MS = 10 * SECOND;

export function endpointOf({ remoteAddress, remotePort }: Socket): string {
  return `${remoteAddress}:${remotePort}`;
}

/** The connections that have yet to prove a key or token. They are few and short-lived, so they keep nobody out. */
export class Strangers {
  private readonly all = new Map<string, { socket: Socket; address: unknown; timer: NodeJS.Timeout }>();

  constructor(private readonly most: { readonly total: number; readonly perAddress: number }) {}

  admit(socket: Socket): void {
    const [endpoint, address] = [endpointOf(socket), socket.remoteAddress];
    const all = [...this.all];
    const neighbours = all.filter(([, other]) => other.address === address);
    const [oldest] =
      neighbours.length >= this.most.perAddress ? neighbours : all.length >= this.most.total ? all : [];
    if (oldest) this.dismiss(oldest[0]);
    this.all.set(endpoint, {
      socket,
      address,
      timer: setTimeout(() => this.dismiss(endpoint), PROOF_MS).unref(),
    });
    socket.on('error', () => socket.destroy());
    socket.once('close', () => this.all.get(endpoint)?.socket === socket && this.dismiss(endpoint));
  }

  /** It has proved itself, and may stay. */
  release(endpoint: string): void {
    clearTimeout(this.all.get(endpoint)?.timer);
    this.all.delete(endpoint);
  }

  /** A last line gets a moment to leave. */
  stop(): void {
    for (const endpoint of this.all.keys()) setTimeout(() => this.dismiss(endpoint), SECOND).unref();
  }

  private dismiss(endpoint: string): void {
    this.all.get(endpoint)?.socket.destroy();
    this.release(endpoint);
  }
}
