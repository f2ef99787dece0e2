import type { TLSSocket } from 'node:tls';
import type { Device, Devices } from '../../store/devices.js';
import type { Identity } from '../../store/identity.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import type { Problems } from '../../util/problems.js';
import { SECOND } from '../../util/units.js';
import type { Provenance } from '../link/link.js';
import { Entrance } from '../transport/entrance.js';
import type { ServiceOptions } from '../transport/grpc-server.js';
import { Redialler } from '../transport/redialler.js';
import { plainAddress } from './exchange.js';

const MAX_HOSTS = 10;
/** While the other side's link is up, how often to look whether it still is. */
const STANDBY_MS = SECOND;

export interface PairedLinksOptions extends ServiceOptions {
  readonly log: Log;
  readonly problems: Problems;
}

/** Keeps every paired device linked: dials it, and admits it when it dials. */
export class PairedLinks {
  private readonly links = new Map<string, { redialler: Redialler; entrance: Entrance; name: string }>();

  constructor(
    private readonly identity: Identity,
    private readonly devices: Devices,
    private readonly options: PairedLinksOptions,
  ) {}

  add(device: Device): void {
    const known = this.links.get(device.id);
    if (known?.name === device.name) return known.redialler.restart();
    this.remove(device.id);
    const redialler = new Redialler((signal) => this.attempt(device.id, signal), 15 * SECOND);
    const entrance = new Entrance(
      { by: 'certificate', provenance: this.provenance(device, false) },
      this.options,
    );
    this.links.set(device.id, { redialler, entrance, name: device.name });
    redialler.start();
  }

  remove(id: string): void {
    const link = this.links.get(id);
    if (!link) return;
    this.links.delete(id);
    this.options.peers.discardDevice(id);
    link.redialler.stop();
    void link.entrance.stop();
    this.options.problems.clear(`device ${link.name}`);
  }

  redial(): void {
    for (const { redialler } of this.links.values()) redialler.restart();
  }

  admit(socket: TLSSocket, id: string): boolean {
    const link = this.links.get(id);
    if (!link) {
      this.options.log.debug(
        `Refused a link from ${plainAddress(socket.remoteAddress)}: its key is not paired`,
      );
      return false;
    }
    this.seen(id, plainAddress(socket.remoteAddress));
    socket.once('close', () => this.seen(id));
    link.entrance.admit(socket);
    return true;
  }

  async stop(): Promise<void> {
    const links = [...this.links.values()];
    for (const { redialler } of links) redialler.stop();
    await Promise.all(links.map(({ entrance }) => entrance.stop(300)));
  }

  private provenance({ id, name }: Device, dialled: boolean): Provenance {
    return {
      kind: 'paired',
      dialled,
      name,
      deviceId: id,
      preferred: dialled === this.identity.deviceId < id,
    };
  }

  private async attempt(id: string, signal: AbortSignal): Promise<number | undefined> {
    const { peers, dispatcher, problems } = this.options;
    const device = this.devices.get(id);
    if (!device || peers.isDeviceLinked(id)) return STANDBY_MS;
    const { dialPinned } = await import('./pinned-dial.js');
    let strangerAt: string | undefined;
    for (const host of device.hosts) {
      let linked = false;
      const onLinked = (): void => {
        linked = true;
        this.seen(id, host);
      };
      const provenance = this.provenance(device, true);
      const target = { host, port: device.port };
      const { why } = await dialPinned(this.identity, device, {
        target,
        provenance,
        peers,
        dispatcher,
        signal,
        onLinked,
      });
      if (linked) this.seen(id);
      if (linked || signal.aborted || peers.isDeviceLinked(id)) return undefined;
      if (/certificate/i.test(why)) strangerAt ??= host;
    }
    if (strangerAt !== undefined) {
      const remedy =
        'If it was reinstalled, unpair it and pair again. Otherwise another machine has that address.';
      problems.report(
        `device ${device.name}`,
        `Refused: the key at ${strangerAt} is not the one that was paired`,
        remedy,
      );
    }
    return undefined;
  }

  /** @param host where it has just proved its key, and so where to look first next time */
  private seen(id: string, host?: string): void {
    const device = this.devices.get(id);
    if (!device) return;
    const others = device.hosts.filter((other) => other !== host);
    // Old addresses give way; the names, at the end, are what finds a machine that has moved.
    const hosts = host
      ? [host, ...others.toSpliced(MAX_HOSTS - 3, Math.max(0, others.length - MAX_HOSTS + 1))]
      : others;
    if (host) this.options.problems.clear(`device ${device.name}`);
    try {
      this.devices.save({ ...device, hosts, lastSeen: new Date().toISOString() });
    } catch (error) {
      this.options.log.warn(`Could not note where ${device.name} was seen: ${messageOf(error)}`);
    }
  }
}
