import type { Remote } from '../../config/settings.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Clock } from '../../util/clock.js';
import { RelayError } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import { attendanceBehind, attendanceToWire, type Attendance } from './attendance.js';
import { Intake } from './intake.js';
import type { LegacyPeer } from './legacy-peer.js';
import type { Link } from './link.js';
import type { Hello, PeerBody } from './messages.js';
import { Peer, type ListedPeer } from './peer.js';
import { cleanName } from './wire.js';

const MAX_PEERS = 256;

export interface Local {
  readonly name: string;
  readonly machineId: string;
  readonly runId: string;
}

export interface PeersOptions {
  readonly dispatcher: Dispatcher;
  readonly log: Log;
  readonly clock: Clock;
  local(): Local;
  /** Undefined with no desktop. */
  attendance(): Omit<Attendance, 'machineIds'> | undefined;
  remotes(): readonly Remote[];
  pairedNames(): readonly string[];
}

/** Every relay that this one is linked to, however the link came about. */
export class Peers {
  readonly changed = new Listeners();
  readonly joined = new Listeners<[Peer]>();
  /** What the link's protocol leaves to others. */
  readonly heard = new Listeners<[from: Peer, body: PeerBody]>();
  linked: readonly ListedPeer[] = [];
  private readonly known = new Map<string, Peer>();
  private readonly legacy = new Map<string, LegacyPeer>();
  private readonly intake: Intake;
  private stopped = false;

  constructor(private readonly options: PeersOptions) {
    const { dispatcher, log } = options;
    this.intake = new Intake(
      dispatcher,
      log,
      () => options.local().machineId,
      (key) => this.known.get(key),
    );
  }

  get local(): Local {
    return this.options.local();
  }

  /** Whether any machine is linked, or may come to be. */
  get exist(): boolean {
    const { options } = this;
    return this.known.size > 0 || options.remotes().length > 0 || options.pairedNames().length > 0;
  }

  start(): void {
    this.intake.start();
  }

  stop(): void {
    this.stopped = true;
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
  vet({ machineId, runId }: Hello): void {
    if (this.stopped) throw new RelayError('unavailable', 'The relay is stopping');
    if (!/^[\w-]{1,64}$/.test(machineId) || runId.length > 64)
      throw new RelayError('invalid', 'The hello is malformed');
    if (machineId === this.local.machineId) throw new RelayError('invalid', 'A relay cannot link to itself');
    this.checkRoom();
  }

  join(link: Link, hello: Hello): void {
    const { deviceId } = link.provenance;
    const key = deviceId === undefined ? `machine:${hello.machineId}` : `device:${deviceId}`;
    const peer = this.known.get(key) ?? this.create(key);
    const isNew = !peer.linked;
    peer.attach(link, hello, this.unverified(hello.name));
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
    this.checkRoom();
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

  /** A name that is merely claimed must not pass for that of a paired device. */
  unverified(claimed: string): string {
    const name = cleanName(claimed);
    const isTaken = this.options.pairedNames().some((paired) => paired.toLowerCase() === name.toLowerCase());
    return isTaken ? `${name.slice(0, 48)} (unverified)` : name;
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
    if (own) return { ...own, machineIds: [machineId] };
    const others = [...this.known.values()].filter(
      (peer) => peer.linked && peer.responsive && peer.whereabouts !== 'away' && peer.machineId !== otherId,
    );
    return attendanceBehind(
      others.map(({ attendance }) => attendance),
      machineId,
      otherId,
    );
  }

  private checkRoom(): void {
    if (this.linked.length >= MAX_PEERS)
      throw new RelayError('limit', `There are too many peers; the limit is ${MAX_PEERS}`);
  }

  private priorityOf(name: string): number | undefined {
    return this.options.remotes().find((remote) => remote.name === name)?.priority;
  }

  private create(key: string): Peer {
    if (this.known.size >= 2 * MAX_PEERS)
      [...this.known.values()].find(({ linked }) => !linked)?.discard('it is long gone');
    const peer = new Peer(key, {
      clock: this.options.clock,
      local: () => this.local,
      priorityOf: (name) => this.priorityOf(name),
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
