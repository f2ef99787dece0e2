import type { TLSSocket } from 'node:tls';
import type { Device, Devices } from '../../store/devices.js';
import type { Identity } from '../../store/identity.js';
import {
  distinctAddresses,
  formatHostPort,
  parseAddresses,
  plainAddress,
  type HostPort,
} from '../../util/address.js';
import { messageOf } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import type { Problems } from '../../util/problems.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { Provenance } from '../link/link.js';
import { Entrance } from '../transport/entrance.js';
import type { ServiceOptions } from '../transport/grpc-server.js';
import { describeAttempt, describePlace } from '../transport/reach.js';
import { Redialler } from '../transport/redialler.js';
import type { Card } from './card.js';
import { findDevice } from './find-device.js';

const MAX_MET = 6;
const MAX_TOLD = 8;

export interface PairedLinksOptions extends ServiceOptions {
  readonly log: Log;
  readonly problems: Problems;
}

interface Watch {
  readonly redialler: Redialler;
  readonly entrance: Entrance;
  readonly name: string;
  /** The part under which trouble with it is reported. */
  readonly part: string;
  attempts: readonly string[];
}

/** Keeps every paired device linked: dials it, and admits it when it dials. */
export class PairedLinks {
  private readonly links = new Map<string, Watch>();

  constructor(
    private readonly identity: Identity,
    private readonly devices: Devices,
    card: () => Card,
    private readonly options: PairedLinksOptions,
  ) {
    options.peers.joined.add((peer) => {
      if (peer.deviceId === undefined) return;
      const { hosts, port } = card();
      peer.send({ $case: 'card', value: { addresses: hosts.map((host) => formatHostPort({ host, port })) } });
    });
    options.peers.heard.add(({ deviceId = '' }, body) => {
      if (body.$case === 'card')
        this.note(deviceId, { told: parseAddresses(body.value.addresses.slice(0, MAX_TOLD)) });
    });
  }

  attemptsAt(id: string): readonly string[] {
    return this.links.get(id)?.attempts ?? [];
  }

  add(device: Device): void {
    const known = this.links.get(device.id);
    if (known?.name === device.name) return known.redialler.restart();
    this.remove(device.id);
    const redialler = new Redialler((signal) => this.attempt(device.id, signal), 15 * SECOND);
    const entrance = new Entrance(
      { by: 'certificate', provenance: this.provenance(device, false) },
      this.options,
    );
    const part = `device ${this.options.peers.names.ofDevice(device.id)}`;
    this.links.set(device.id, { redialler, entrance, name: device.name, part, attempts: [] });
    redialler.start();
  }

  remove(id: string): void {
    const link = this.links.get(id);
    if (!link) return;
    this.links.delete(id);
    this.options.peers.discardDevice(id);
    link.redialler.stop();
    void link.entrance.stop();
    this.options.problems.clear(link.part);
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
    const { told = [], met = [] } = this.devices.get(id) ?? {};
    const own = told[0] ?? met[0];
    if (own) this.meet(id, { host: plainAddress(socket.remoteAddress), port: own.port });
    this.options.problems.clear(link.part);
    socket.once('close', () => this.note(id));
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

  private async attempt(id: string, signal: AbortSignal): Promise<undefined> {
    const { peers, dispatcher, problems } = this.options;
    const [device, watch] = [this.devices.get(id), this.links.get(id)];
    if (!device || !watch) return;
    if (peers.isDeviceLinked(id)) return this.standBy(id, signal);
    const found = await findDevice(device, this.identity, this.devices, signal);
    if ('attempts' in found) {
      if (signal.aborted || peers.isDeviceLinked(id)) return;
      watch.attempts = found.attempts.map(describeAttempt);
      if (found.strangerAt === undefined) return void problems.clear(watch.part);
      const remedy =
        'If it was reinstalled, unpair it and pair again. Otherwise another machine has that address.';
      return void problems.report(
        watch.part,
        `Refused: the key at ${found.strangerAt} is not the one that was paired`,
        remedy,
      );
    }

    problems.clear(watch.part);
    this.meet(id, found.address as HostPort);
    const { CUT, dial } = await import('../transport/dial.js');
    let linked = false;
    const onLinked = (): void => void (linked = true);
    const provenance = this.provenance(device, true);
    const { why } = await dial(found, { provenance, peers, dispatcher, signal, onLinked });
    const outcome = !linked && why === CUT ? `${why}, so it may have unpaired this machine` : why;
    watch.attempts = [describeAttempt({ place: describePlace(found.place), outcome })];
    this.note(id);
  }

  /** Resolves once the link that the other side has made is down. */
  private standBy(id: string, signal: AbortSignal): Promise<undefined> {
    const { peers } = this.options;
    return new Promise((resolve) => {
      const look = (): void => {
        if (peers.isDeviceLinked(id) && !signal.aborted) return;
        unwatch();
        resolve(undefined);
      };
      const unwatch = peers.changed.add(look);
      signal.addEventListener('abort', look);
    });
  }

  private meet(id: string, address: HostPort): void {
    this.note(id, {
      met: distinctAddresses([address, ...(this.devices.get(id)?.met ?? [])]).slice(0, MAX_MET),
    });
  }

  /** Stores that it has just been seen, and what has been learnt of its addresses. */
  private note(id: string, learnt: Partial<Device> = {}): void {
    const device = this.devices.get(id);
    if (!device) return;
    const isNews = JSON.stringify({ ...device, ...learnt }) !== JSON.stringify(device);
    if (!isNews && Math.abs(Date.now() - Date.parse(device.lastSeen)) < MINUTE) return;
    try {
      this.devices.save({ ...device, ...learnt, lastSeen: new Date().toISOString() });
    } catch (error) {
      this.options.log.warn(`Could not note where ${device.name} was seen: ${messageOf(error)}`);
    }
  }
}
