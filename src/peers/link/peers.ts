import type { Remote } from '../../config/settings.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import type { Problems } from '../../util/problems.js';
import { attendanceBehind, attendanceToWire, type Attendance } from './attendance.js';
import { Intake } from './intake.js';
import type { LegacyPeer } from './legacy-peer.js';
import type { Link, Provenance } from './link.js';
import type { ListedPeer } from './listed-peer.js';
import type { Hello, PeerBody } from './messages.js';
import { Names, type Named } from './names.js';
import { Peer } from './peer.js';
import { Twins } from './twins.js';
import { isId } from './wire.js';

const MAX_PEERS = 256;

export interface Local {
  readonly name: string;
  readonly machineId: string;
  readonly runId: string;
}

export interface PeersOptions {
  readonly dispatcher: Dispatcher;
  readonly log: Log;
  readonly problems: Problems;
  readonly clock: Clock;
  local(): Local;
  /** Undefined with no desktop. */
  attendance(): Omit<Attendance, 'machineIds'> | undefined;
  remotes(): readonly Remote[];
  /** Whether this machine would pass a peer's notification on to another. */
  passesOn(): boolean;
  devices(): readonly Named[];
  gatewayNames(): readonly string[];
}

/** Every relay that this one is linked to, however the link came about. */
export class Peers {
  readonly changed = new Listeners();
  readonly joined = new Listeners<[Peer]>();
  /** What the link's protocol leaves to others. */
  readonly heard = new Listeners<[from: Peer, body: PeerBody]>();
  readonly names: Names;
  linked: readonly ListedPeer[] = [];
  private readonly known = new Map<string, Peer>();
  private readonly legacy = new Map<string, LegacyPeer>();
  private readonly intake: Intake;
  private readonly twins: Twins;
  private stopped = false;

  constructor(private readonly options: PeersOptions) {
    const { dispatcher, log } = options;
    this.names = new Names(
      () => options.devices(),
      () => options.gatewayNames(),
    );
    this.twins = new Twins(options.problems, options.clock);
    this.intake = new Intake({
      dispatcher,
      log,
      names: this.names,
      peers: this.known,
      local: () => this.local,
    });
  }

  get local(): Local {
    return this.options.local();
  }

  /** Whether any machine is linked, or may come to be. */
  get exist(): boolean {
    const { options } = this;
    return this.known.size > 0 || options.remotes().length > 0 || options.devices().length > 0;
  }

  start(): void {
    this.intake.start();
    this.heard.add(({ peerName }, { $case }) => $case === 'twin' && this.twins.toldBy(peerName));
  }

  stop(): void {
    this.stopped = true;
    this.twins.stop();
    this.disconnectAll('the relay is stopping');
  }

  disconnectAll(why: string): void {
    for (const peer of this.known.values()) peer.disconnect(why);
    for (const peer of this.legacy.values()) peer.transport.close();
  }

  /** @param otherId the machine that it is for, if that is known yet */
  hello(throughForwardedSocket: boolean, otherId?: string): Hello {
    const attendance = attendanceToWire(this.attendanceFor(otherId), this.options.clock.elapsed());
    return { ...this.local, attendance, throughForwardedSocket, follows: true };
  }

  /** Throws if the other side cannot be a peer. To be called before anything is sent to it. */
  vet({ machineId, runId }: Hello, { kind }: Provenance): void {
    if (this.stopped) throw new RelayError('unavailable', 'The relay is stopping');
    if (!isId(machineId) || runId.length > 64) throw new RelayError('invalid', 'The hello is malformed');
    if (machineId === this.local.machineId) throw new RelayError('invalid', 'A relay cannot link to itself');
    this.checkRoom(kind);
  }

  join(link: Link, hello: Hello): void {
    const { deviceId } = link.provenance;
    const key = deviceId === undefined ? `machine:${hello.machineId}` : `device:${deviceId}`;
    const peer = this.known.get(key) ?? this.create(key);
    const isNew = !peer.linked;
    if (!peer.attach(link, hello, this.names.unverified(hello.name))) return;
    if (isNew) this.options.log.info(`Linked to ${peer.peerName} (${peer.linkKind})`);
    this.joined.emit(peer);
    this.update();
  }

  /** The peer of a copy that was stored. Undefined if the key is no peer's. */
  expect(key: string, name: string): Peer | undefined {
    if (!/^(machine|device):/.test(key)) return undefined;
    if (!this.known.has(key)) this.create(key).expect(name);
    return this.known.get(key);
  }

  /** @returns a function to call when its stream has ended */
  joinLegacy(peer: LegacyPeer): () => void {
    this.checkRoom(peer.linkKind);
    const stale = this.legacy.get(peer.key);
    this.legacy.set(peer.key, peer);
    stale?.transport.close();
    this.options.log.info(`Linked to ${peer.peerName}, which speaks only the older protocol`);
    this.update();
    return () => {
      if (this.legacy.get(peer.key) !== peer) return;
      this.legacy.delete(peer.key);
      this.update();
    };
  }

  isDeviceLinked(deviceId: string): boolean {
    return this.known.get(`device:${deviceId}`)?.linked ?? false;
  }

  discardDevice(deviceId: string): void {
    this.known.get(`device:${deviceId}`)?.discard('it has been unpaired');
  }

  /** Tells each peer whether the user is here. To be called whenever that may have changed. */
  announce(): void {
    for (const peer of this.known.values()) if (peer.linked) peer.tell(this.attendanceFor(peer.machineId));
  }

  broadcast(body: PeerBody, except?: Peer): void {
    for (const peer of this.known.values()) if (peer !== except) peer.send(body);
  }

  update(): void {
    for (const peer of this.legacy.values()) peer.priority = this.priorityOf(peer.peerName);
    this.linked = [...[...this.known.values()].filter(({ linked }) => linked), ...this.legacy.values()];
    if (this.stopped) return;
    this.announce();
    this.changed.emit();
  }

  private attendanceFor(otherId = ''): Attendance {
    const { machineId } = this.local;
    const own = this.options.attendance();
    if (own && !this.options.passesOn()) return { ...own, machineIds: [machineId] };
    const others = [...this.known.values()].filter(
      (peer) => peer.linked && peer.responsive && peer.whereabouts !== 'away' && peer.machineId !== otherId,
    );
    const behind = attendanceBehind(
      others.map(({ attendance }) => attendance),
      machineId,
      otherId,
    );
    return own && behind.whereabouts === 'away' ? { ...own, machineIds: [machineId] } : behind;
  }

  /** Those that the user has paired or configured always have room. */
  private checkRoom(kind: Provenance['kind']): void {
    if (kind === 'client' && this.linked.length >= MAX_PEERS)
      throw new RelayError('limit', `There are too many peers; the limit is ${MAX_PEERS}`);
  }

  private priorityOf(name: string): number | undefined {
    return this.options.remotes().find((remote) => remote.name === name)?.priority;
  }

  private create(key: string): Peer {
    if (this.known.size >= 2 * MAX_PEERS)
      [...this.known.values()]
        .find(({ linked, deviceId }) => !linked && !deviceId)
        ?.discard('it is long gone');
    const peer = new Peer(key, {
      clock: this.options.clock,
      local: () => this.local,
      priorityOf: (name) => this.priorityOf(name),
      isNeighbour: (machineId) =>
        [...this.known.values()].some(
          (other) => other.machineId === machineId && other.linked && other.responsive,
        ),
      onTwin: ({ peerName }) => this.twins.found(peerName),
      holdingsOf: (of) => this.intake.holdingsOf(of),
      onIncoming: (from, body) => (this.intake.receive(from, body), this.heard.emit(from, body)),
      onChanged: () => this.update(),
      onUnlinked: ({ peerName }, why) => this.options.log.info(`The link to ${peerName} is down: ${why}`),
      onForgotten: () => this.known.delete(key),
    });
    this.known.set(key, peer);
    return peer;
  }
}
