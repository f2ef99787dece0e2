import { createServer } from 'node:net';
import { onCleanup } from './cleanup.js';
import { setEnvironment } from './display.js';

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const GLOBALS = [
  ['wl_compositor', 6],
  ['wl_seat', 9],
  ['ext_idle_notifier_v1', 2],
  ['hyprland_lock_notifier_v1', 1],
];

/**
 * As much of Hyprland as Debian 12 lacks: version 2 of ext-idle-notify, and the lock notifier. As there, a wrong id,
 * version or request is a protocol error, and a new inhibitor resumes the notifications that heed it.
 */
export class Compositor {
  clients = new Set();
  timers = new Set();
  lockListeners = new Set();
  isInhibited = false;
  isLocked = false;
  errors = [];

  static async start(machine, name = 'wayland-7') {
    const compositor = new Compositor();
    const server = createServer((socket) => compositor.serve(socket));
    await new Promise((done) => server.listen(machine.path('run', name), done));
    compositor.stop = () => (server.close(), compositor.clients.forEach((client) => client.destroy()));
    onCleanup(() => (compositor.stop(), expect(compositor.errors).toEqual([])));
    await setEnvironment(machine, { WAYLAND_DISPLAY: name });
    return compositor;
  }

  input() {
    for (const timer of this.timers) this.restart(timer);
  }

  inhibit(isInhibited) {
    this.isInhibited = isInhibited;
    for (const timer of this.timers) if (timer.heedsInhibitors) this.restart(timer);
  }

  lock(isLocked) {
    this.isLocked = isLocked;
    for (const emit of this.lockListeners) emit(isLocked ? 0 : 1);
  }

  restart(timer) {
    clearTimeout(timer.handle);
    if (timer.isIdle) timer.emit(1);
    timer.isIdle = false;
    if (timer.heedsInhibitors && this.isInhibited) return;
    timer.handle = setTimeout(() => ((timer.isIdle = true), timer.emit(0)), timer.ms).unref();
  }

  serve(socket) {
    this.clients.add(socket.on('error', () => undefined));
    const objects = [undefined, { kind: 'wl_display' }];
    const emit = (id, opcode, body = words()) =>
      socket.write(Buffer.concat([words(id, (8 + body.length) * 0x10000 + opcode), body]));
    const check = (holds, what) => holds || (this.errors.push(what), socket.destroy());
    const create = (id, object) => (
      check(id <= objects.length && !objects[id], `id ${id}`),
      (objects[id] = object)
    );
    const remove = (id) => ((objects[id] = undefined), emit(1, 1, words(id)));

    const handle = (id, opcode, args, bytes) => {
      const object = objects[id];
      const request = `${object?.kind}.${opcode}`;
      if (request === 'wl_display.0') {
        create(args[0], {});
        emit(args[0], 0, words(0));
        remove(args[0]);
      } else if (request === 'wl_display.1') {
        create(args[0], { kind: 'wl_registry' });
        GLOBALS.forEach(([name, version], index) => {
          const text = Buffer.concat([Buffer.from(name)], (name.length + 4) & ~3);
          emit(args[0], 0, Buffer.concat([words(index, name.length + 1), text, words(version)]));
        });
      } else if (request === 'wl_registry.0') {
        const [[kind, newest], version] = [GLOBALS[args[0]], args.at(-2)];
        check(bytes.toString('utf8', 8, 8 + args[1]) === `${kind}\0` && version <= newest, `bind ${kind}`);
        create(args.at(-1), { kind, version });
      } else if (/^ext_idle_notifier_v1.[12]$/.test(request)) {
        check(opcode <= object.version && objects[args[2]]?.kind === 'wl_seat', request);
        const timer = {
          kind: 'timer',
          ms: args[1],
          heedsInhibitors: opcode === 1,
          emit: (event) => emit(args[0], event),
        };
        this.timers.add(create(args[0], timer));
        this.restart(timer);
      } else if (request === 'timer.0') {
        clearTimeout(object.handle);
        this.timers.delete(object);
        remove(id);
      } else if (check(request === 'hyprland_lock_notifier_v1.1', request) === true) {
        create(args[0], {});
        this.lockListeners.add((event) => emit(args[0], event));
        if (this.isLocked) emit(args[0], 0);
      }
    };

    let unread = Buffer.alloc(0);
    socket.on('data', (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (let length; unread.length >= 8 && (length = unread.readUInt16LE(6)) <= unread.length;) {
        const [id, , ...args] = Array.from({ length: length / 4 }, (_, index) =>
          unread.readUInt32LE(4 * index),
        );
        handle(id, unread.readUInt16LE(4), args, unread.subarray(8, length));
        unread = unread.subarray(length);
      }
    });
  }
}
