import { RelayError } from '../../util/errors.js';
import type { XConnection } from './connection.js';
import { counterValue, findCounter, request } from './protocol.js';

const Sync = {
  initialize: 0,
  listSystemCounters: 1,
  queryCounter: 5,
  createAlarm: 8,
} as const;
const VERSION_3_1 = 0x0103;
const ALARM_NOTIFY = 1;
const ALL_FIELDS = 0x3f;
const ABSOLUTE = 0;
export const Crossing = { upwards: 0, downwards: 1 } as const;

/** SYNC's counter IDLETIME: the milliseconds since the last input, with alarms that the server rings. */
export class IdleCounter {
  private readonly alarms = new Map<number, (idleMs: number) => void>();

  private constructor(
    private readonly connection: XConnection,
    private readonly opcode: number,
    private readonly id: number,
  ) {}

  static async open(connection: XConnection): Promise<IdleCounter> {
    const sync = await connection.extension('SYNC');
    if (!sync) throw new RelayError('unavailable', 'it lacks the SYNC extension');
    await connection.ask(request(sync.opcode, Sync.initialize, [VERSION_3_1]));
    const id = findCounter(
      await connection.ask(request(sync.opcode, Sync.listSystemCounters, [])),
      'IDLETIME',
    );
    if (id === undefined) throw new RelayError('unavailable', 'it has no idle counter');
    const counter = new IdleCounter(connection, sync.opcode, id);
    connection.events.add((packet) => {
      if (packet[0] === sync.firstEvent + ALARM_NOTIFY)
        counter.alarms.get(packet.readUInt32LE(4))?.(counterValue(packet, 8));
    });
    return counter;
  }

  async read(): Promise<number> {
    return counterValue(await this.connection.ask(request(this.opcode, Sync.queryCounter, [this.id])), 8);
  }

  /** Rings each time that the counter crosses `atMs`. */
  addAlarm(atMs: number, crossing: number, ring: (idleMs: number) => void): void {
    const { connection, opcode } = this;
    const alarm = connection.newId();
    this.alarms.set(alarm, ring);
    // The value and the delta take two words each.
    const fields = [this.id, ABSOLUTE, 0, atMs, crossing, 0, 0, 1];
    connection.send(request(opcode, Sync.createAlarm, [alarm, ALL_FIELDS, ...fields]));
  }
}
