import { chmodSync, lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { connect, type ListenOptions, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import type { HostPort } from '../util/address.js';
import { errnoOf, RelayError } from '../util/errors.js';
import { ownUid } from './paths.js';

/** The kernel's `sun_path`. Node would silently cut a longer one. */
const MAX_PATH_BYTES = 107;

/** @returns the error's code, or undefined if something accepts connections there */
export function probeSocket(path: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(undefined);
    });
    socket.on('error', (error) => resolve(errnoOf(error) ?? 'EIO'));
  });
}

function listen(server: Server, options: ListenOptions): Promise<void> {
  return new Promise((resolve, reject) => {
    // Stays attached: a failed accept, as when descriptors run out, must not end the process.
    server.on('error', reject);
    server.listen(options, resolve);
  });
}

export function listenOnPort(server: Server, { host, port }: HostPort): Promise<void> {
  return listen(server, { host: host || undefined, port });
}

/** Removes a dead socket of the user's own at that path, and nothing else. */
export async function listenOnPath(server: Server, path: string, mode = 0o600): Promise<void> {
  const refuse = (why: string): never => {
    throw new RelayError('unavailable', `${path} ${why}`);
  };
  if (Buffer.byteLength(path) > MAX_PATH_BYTES)
    refuse(`is longer than the ${MAX_PATH_BYTES} bytes of a socket path`);
  // Whoever the mode admits must be able to get there.
  mkdirSync(dirname(path), { recursive: true, mode: mode & 0o077 ? 0o711 : 0o700 });
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (existing) {
    if (!existing.isSocket()) refuse('exists and is not a socket');
    if (existing.uid !== ownUid()) refuse('belongs to another user');
    if ((await probeSocket(path)) !== 'ECONNREFUSED') refuse('is in use by another program');
    unlinkSync(path);
  }
  // Binding is synchronous, so the socket is never open to others and no other file gets this mask.
  const mask = process.umask(0o177);
  const listening = listen(server, { path });
  process.umask(mask);
  await listening;
  if (mode !== 0o600) chmodSync(path, mode);
}

const urgent: (() => void)[] = [];

function runUrgent(): void {
  for (const step of urgent.splice(0)) step();
}

/** Runs `step` when this event has been dealt with, and before anything that it has led to leaves on a socket. */
export function beforeSending(step: () => void): void {
  if (urgent.push(step) === 1) process.nextTick(runUrgent);
}

/** What one event leads to leaves in one system call, which also wakes the reader only once. */
export function writeBatched(socket: Socket, bytes: Buffer): void {
  if (!socket.writable) return;
  if (socket.writableCorked === 0) {
    socket.cork();
    process.nextTick(() => (runUrgent(), socket.uncork()));
  }
  socket.write(bytes);
}
