import { createServer, type NetConnectOpts, type Server, type Socket } from 'node:net';
import type { Answer } from '../../../bus/connection.js';
import { readMessage, type Frame } from '../../../bus/frame.js';
import { encode, MessageFlag, MessageType, type Message } from '../../../bus/message.js';
import { BUS, NOTIFICATIONS } from '../../../bus/names.js';
import { ProxyConnection } from '../../../bus/proxy.js';
import { listenOnPath } from '../../../system/sockets.js';
import type { LinkEvents } from '../daemon-link.js';
import { isIdSignal } from '../daemon-signals.js';

/** What the daemon really owns. As long as the name that it asks for, so the bytes change in place. */
export const ALIAS = 'org.notifyrelay.DesktopDaemon';
/** The relay's connection counts below this, so replies to the two cannot be confused. */
const FIRST_SERIAL = 2 ** 31;

/**
 * The bus as one run of a daemon sees it: the real one, except that its request for the notification name
 * succeeds. The relay's own calls are written straight into that connection, and the answers and the signals
 * with the daemon's ids are taken out of it, so neither crosses the real bus.
 */
export class RenamingProxy {
  private readonly server: Server = createServer((socket) => this.accept(socket));
  private readonly connections = new Set<ProxyConnection>();
  private readonly pending = new Map<number, Answer>();
  private daemon: ProxyConnection | undefined;
  private serial = FIRST_SERIAL;

  constructor(
    private readonly bus: { readonly place: NetConnectOpts; readonly uniqueName: string },
    private readonly events: LinkEvents,
  ) {}

  get ready(): boolean {
    return this.daemon !== undefined;
  }

  start(path: string): Promise<void> {
    return listenOnPath(this.server, path);
  }

  stop(): void {
    this.daemon = undefined;
    this.pending.clear();
    this.server.close();
    for (const connection of this.connections) connection.close();
  }

  request(call: Message, answer?: Answer): void {
    this.serial = this.serial === 0xffffffff ? FIRST_SERIAL : this.serial + 1;
    this.daemon?.toClient(
      encode(answer ? call : { ...call, flags: MessageFlag.noReply }, this.serial, this.bus.uniqueName),
    );
    if (answer) this.pending.set(this.serial, answer);
  }

  private accept(socket: Socket): void {
    const connection: ProxyConnection = new ProxyConnection(socket, this.bus.place, {
      fromClient: (frame) => this.fromDaemon(connection, frame),
      fromBus: (frame) => this.fromBus(connection, frame),
      closed: () => {
        this.connections.delete(connection);
        if (connection === this.daemon) this.events.down();
      },
    });
    this.connections.add(connection);
    connection.start();
  }

  private fromDaemon(connection: ProxyConnection, frame: Frame): void {
    const { header } = frame;
    const { type, destination, member, replySerial = 0 } = header;
    if (destination === this.bus.uniqueName && replySerial >= FIRST_SERIAL) {
      const answer = this.pending.get(replySerial);
      this.pending.delete(replySerial);
      return answer?.(readMessage(frame));
    }
    if (type === MessageType.signal && connection === this.daemon) {
      if (!destination || destination === this.bus.uniqueName) this.events.signal(readMessage(frame));
      if (isIdSignal(header)) return;
    } else if (destination === BUS.destination && (member === 'RequestName' || member === 'ReleaseName')) {
      rename(frame, NOTIFICATIONS.destination, ALIAS);
    }
    connection.toBus(frame.bytes);
  }

  private fromBus(connection: ProxyConnection, frame: Frame): void {
    const { sender, member } = frame.header;
    const aboutName = sender === BUS.destination && (member === 'NameAcquired' || member === 'NameLost');
    const renamed = aboutName && rename(frame, ALIAS, NOTIFICATIONS.destination);
    connection.toClient(frame.bytes);
    if (!renamed || member !== 'NameAcquired') return;
    this.daemon = connection;
    // With the socket gone, programs that the daemon launches fall back to the real bus in its address.
    this.server.close();
    this.events.up();
  }
}

function rename(frame: Frame, from: string, to: string): boolean {
  if (readMessage(frame).body[0] !== from) return false;
  frame.bytes.write(to, frame.bytes.lastIndexOf(from), 'latin1');
  return true;
}
