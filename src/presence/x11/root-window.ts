import type { XConnection } from './connection.js';
import { request } from './protocol.js';

const Request = { changeWindowAttributes: 2, internAtom: 16, getProperty: 20 } as const;
const Event = { unmap: 18, map: 19, property: 28 } as const;
const EVENT_MASK = 1 << 11;
const SUBSTRUCTURE_AND_PROPERTIES = (1 << 19) | (1 << 22);
const INTEGER = 19;
const STATUS = '_SCREENSAVER_STATUS';

export interface RootEvents {
  /** A window has come or gone, which a locker's does too. */
  windows(): void;
  /** What xscreensaver last wrote. It stays so when xscreensaver is killed. */
  saver(isCovering: boolean): void;
}

/** Signs of a lock on the root window. */
export async function watchRoot(connection: XConnection, events: RootEvents): Promise<void> {
  const { root } = connection;
  const atom = (await connection.ask(request(Request.internAtom, 0, [STATUS.length], STATUS))).readUInt32LE(
    8,
  );
  const readStatus = async (): Promise<void> => {
    const reply = await connection.ask(request(Request.getProperty, 0, [root, atom, INTEGER, 0, 1]));
    // The first value is 0, or one of the atoms BLANK, LOCK and AUTH.
    events.saver(reply.length > 32 && reply.readUInt32LE(32) !== 0);
  };
  connection.events.add((packet) => {
    if (packet[0] === Event.map || packet[0] === Event.unmap) events.windows();
    if (packet[0] === Event.property && packet.readUInt32LE(8) === atom) readStatus().catch(() => undefined);
  });
  connection.send(
    request(Request.changeWindowAttributes, 0, [root, EVENT_MASK, SUBSTRUCTURE_AND_PROPERTIES]),
  );
  await readStatus();
}
