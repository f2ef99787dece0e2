import { sessionAddress } from '../bus/address.js';
import { Bus } from '../bus/connection.js';
import { BusError, type Message } from '../bus/message.js';
import { CONTROL } from '../bus/names.js';
import { RelayError } from '../util/errors.js';
import type { Dictionary } from '../util/typed.js';
import { SECOND } from '../util/units.js';
import { fromDictionary } from './records.js';

const CALL_TIMEOUT_MS = 25 * SECOND;
export const NO_BUS = 'There is no session bus here: DBUS_SESSION_BUS_ADDRESS is not set';

/** The running relay's control interface. */
export class ControlClient {
  constructor(readonly bus: Bus) {}

  static async connect(): Promise<ControlClient> {
    const address = sessionAddress(process.env);
    if (!address)
      throw new RelayError('unavailable', `${NO_BUS}. notify-relayctl reaches the relay through that bus`);
    return new ControlClient(await Bus.open(address));
  }

  async call<T extends unknown[] = []>(
    member: string,
    signature?: string,
    body?: readonly unknown[],
  ): Promise<T> {
    try {
      return await this.bus.call<T>(CONTROL, member, signature, body, CALL_TIMEOUT_MS);
    } catch (error) {
      if (!(error instanceof BusError && error.is('ServiceUnknown', 'NameHasNoOwner'))) throw error;
      throw new RelayError(
        'unavailable',
        'The relay is not running. Start it with "notify-relayctl install", or run notify-relayd',
      );
    }
  }

  async list<T>(member: string): Promise<T[]> {
    const [records] = await this.call<[Dictionary[]]>(member);
    return records.map((record) => fromDictionary<T>(record));
  }

  onSignal(handler: (signal: Message) => void): void {
    this.bus.subscribe({ sender: CONTROL.destination, interface: CONTROL.interface }, handler);
  }

  /** Rejects when the relay or the bus has gone. */
  gone(): Promise<never> {
    return new Promise((_, reject) => {
      const fail = (): void => reject(new RelayError('unavailable', 'The relay has stopped'));
      this.bus.lost.add(fail);
      this.bus.watchOwners((name, owner) => name === CONTROL.destination && owner === '' && fail());
    });
  }
}
