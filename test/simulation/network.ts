import { PeerMessage } from '../../src/peers/generated/notify_relay/v1/relay.js';
import { Link } from '../../src/peers/link/link.js';

const REDIAL_MS = 2000;

/** The way between two machines, of which the first dials. Messages cross it as bytes, late and in order. */
class Path {
  /** `cut`, `swallows`, or undefined to work. */
  fault;
  connection;

  constructor(
    public world,
    public ends,
  ) {}

  /** The dialler tries again for as long as it has no link. */
  dial() {
    const { world, ends } = this;
    if (world.network.isRetired) return;
    world.time.after(world.dice.span(REDIAL_MS / 4, REDIAL_MS), () => this.dial());
    if (this.fault || this.connection?.sides[0].isOpen || !ends.every(({ isUp }) => isUp)) return;

    const sides = ends.map((host) => ({ host, run: host.run, isOpen: true, arrivesAt: 0 }));
    const connection = (this.connection = { sides, isDead: false });
    const hellos = ends.map(({ run }) => run.peers.hello(false));
    sides.forEach((side, index) => {
      const other = sides[1 - index];
      const transport = {
        send: (body) => {
          const bytes = PeerMessage.encode({ body }).finish();
          this.carry(connection, other, () => other.link.receive(PeerMessage.decode(bytes).body));
        },
        close: () => {
          side.isOpen = false;
          this.carry(connection, other, () => other.link.close('the stream ended'));
        },
      };
      side.link = new Link(
        { kind: index === 0 ? 'outbound' : 'client', dialled: index === 0 },
        transport,
        side.run.clock,
      );
    });
    world.trace?.(`${this.name} is linked`);
    sides.forEach(({ run, link }, index) => run.peers.join(link, hellos[1 - index]));
  }

  get name() {
    return this.ends.map(({ name }) => name).join('–');
  }

  /** Once bytes have been swallowed, nothing behind them can arrive. */
  carry(connection, to, arrive) {
    const { time, dice } = this.world;
    to.arrivesAt = Math.max(to.arrivesAt, time.now + dice.span(1, 80));
    time.after(to.arrivesAt - time.now, () => {
      to.isDeaf ||= this.fault !== undefined || to.host.isAsleep;
      if (!to.isDeaf && to.host.run === to.run) arrive();
    });
  }

  /** Both ends are told. */
  reset() {
    for (const { host, run, link } of this.connection?.sides ?? [])
      if (host.run === run) run.clock.after(1, () => link.close('the connection was reset'));
  }
}

export class Network {
  isRetired = false;

  constructor(world, pairs) {
    this.paths = pairs.map((ends) => new Path(world, ends));
  }

  start() {
    for (const path of this.paths) path.dial();
  }

  onStopped(host) {
    for (const path of this.paths) {
      const { connection, ends } = path;
      const own = connection?.sides[ends.indexOf(host)];
      if (!own) continue;
      own.isOpen = false;
      const other = connection.sides.find((side) => side !== own);
      path.carry(connection, other, () => other.link.close('the stream ended'));
    }
  }

  /** A dialler that wakes gives its old links up at once. */
  onWoken(host) {
    for (const { ends, connection } of this.paths) {
      const own = connection?.sides[0];
      if (ends[0] === host && own?.run === host.run) own.link.close('the machine has slept');
    }
  }

  /** So that a day can pass without a day's pings. */
  retire() {
    this.isRetired = true;
    for (const path of this.paths) path.reset();
  }
}
