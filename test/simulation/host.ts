import { Echoes } from '../../src/channels/outbox/echoes.js';
import { Outbox } from '../../src/channels/outbox/outbox.js';
import { Quiet } from '../../src/channels/outbox/quiet.js';
import { Dispatcher } from '../../src/core/delivery/dispatcher.js';
import { DEFAULT_ROUTES } from '../../src/core/routing/routes.js';
import { ownWhereabouts, passesOn } from '../../src/core/routing/situation.js';
import { Peers } from '../../src/peers/link/peers.js';
import { sharePhoneNews } from '../../src/peers/link/phone-news.js';
import { assess } from '../../src/presence/presence.js';
import { OwingStore } from '../../src/store/owing-store.js';
import { fromRecord, toRecord } from '../../src/store/spool-record.js';
import { Problems } from '../../src/util/problems.js';
import { keptInMemory, quietLog } from '../support/fakes.js';
import { SimulatedCarrier } from './phone.js';
import { Screen } from './screen.js';
import { ProcessClock } from './time.js';

/** One machine: what lasts through its relay's restarts, and the run of the relay that is going on, if any. */
export class Host {
  hasDesktop = false;
  hasPhone = false;
  seesInput = true;
  persists = false;
  /** How long its daemon shows a critical popup. 0 is for good. */
  criticalMs = 0;
  idleAfterMs = 300_000;
  routes = DEFAULT_ROUTES;

  isLocked = true;
  /** A locker is noticed late. */
  seemsLocked = true;
  isAsleep = false;
  lastInputAt = -Infinity;
  disk = { spool: new Map(), questions: new Map(), journal: new Map() };
  /** What is owed to a full disk. */
  refuge = { spool: new Map(), questions: new Map() };
  isDiskFull = false;
  /** How far its wall clock is ahead. */
  wall = { aheadMs: 0 };
  files = { quiet: keptInMemory(), budgets: keptInMemory() };
  lastId = 1000;
  runs = 0;
  run;

  constructor(
    public world,
    public name,
    traits,
  ) {
    Object.assign(this, traits);
  }

  get isUp() {
    return this.run !== undefined && !this.isAsleep;
  }

  owes(number) {
    return this.run.dispatcher
      .all()
      .some(
        ({ notification, copies }) =>
          notification.summary === `#${number}#` && copies.some(({ channel }) => channel === this.run.phone),
      );
  }

  start() {
    const { world, name } = this;
    const clock = new ProcessClock(world.time, this.wall);
    const runId = `${name}${++this.runs}`;
    const screen = this.hasDesktop ? new Screen(this, clock) : undefined;
    const [quiet, echoes] = [new Quiet(this.files.quiet, clock), new Echoes(clock)];
    const phone = this.hasPhone
      ? new Outbox('phone', (events) => new SimulatedCarrier(this, clock, events), {
          ...{ clock, quiet, echoes, budgets: this.files.budgets, problems: new Problems(quietLog) },
          localName: () => name,
          hasDesktop: () => this.hasDesktop,
          localMinute: (at) => Math.floor(at / 60_000) % 1440,
          announce: (content) => run.dispatcher.announce(content),
          random: () => world.dice.next(),
        })
      : undefined;
    const run = (this.run = {
      clock,
      screen,
      phone,
      quiet,
      presence: this.assess(),
      awaitingInput: undefined,
    });
    const phones = new Map(phone ? [['phone', phone]] : []);
    const rules = { routes: this.routes, catchUp: true, follow: true };
    const hasPeers = world.hosts.length > 1;
    const surroundings = () => ({
      presence: run.presence,
      desktop: screen,
      phones,
      peers: run.peers.linked,
      hasPeers,
    });
    const store = (map) => ({
      save: (stored) => map.set(stored.notification.id, stored),
      remove: (id) => map.delete(id),
    });

    const onDisk = (shelf) => {
      const { save, remove } = store(this.disk[shelf]);
      const disk = {
        write: (stored) => !this.isDiskFull && !!save(stored),
        erase: (id) => (remove(id), true),
        settled() {},
      };
      return Object.assign(new OwingStore(disk, store(this.refuge[shelf]), clock), { bytesOf: () => 0 });
    };

    const dispatcher = (run.dispatcher = new Dispatcher({
      ...{ clock, log: quietLog, runTag: runId, surroundings },
      ids: { next: () => ++this.lastId },
      stores: { spool: onDisk('spool'), questions: onDisk('questions'), journal: store(this.disk.journal) },
      attention: {
        onNextInput: (next) => ((run.awaitingInput = next), () => (run.awaitingInput = undefined)),
        refresh: () => this.noticeLock(),
      },
      rules: () => rules,
      expectPeer: (key, peerName) => run.peers.expect(key, peerName),
      pack: (notification) => notification,
    }));
    run.peers = new Peers({
      ...{ dispatcher, clock, log: quietLog },
      local: () => ({ name, machineId: name, runId }),
      attendance: () =>
        screen && {
          whereabouts: ownWhereabouts(surroundings()),
          lastInputAt: this.seesInput ? this.lastInputAt : -Infinity,
        },
      remotes: () => [],
      passesOn: () => passesOn(surroundings(), true),
      problems: new Problems(quietLog),
      devices: () => [],
      gatewayNames: () => [],
    });
    dispatcher.outcomes.add(
      ({ id, source }, outcome) => source.kind === 'bus' && world.apps.onSignal(this, id, outcome),
    );
    if (world.trace)
      dispatcher.history.steps.add(({ summary }, _, step) => world.trace(`${name}: ${summary} ${step}`));
    quiet.start();
    quiet.changed.add(() => (phone?.schedule(), dispatcher.reconsider()));
    run.peers.start();
    sharePhoneNews(run.peers, quiet, echoes);
    dispatcher.restore(this.readDisk());
    run.peers.changed.add(() => dispatcher.reconsider());
    this.reassess();
  }

  /** Through the real format, so that only what it holds survives. */
  readDisk() {
    return Object.entries(this.disk).flatMap(([shelf, map]) =>
      [...new Map([...map, ...(this.refuge[shelf] ?? [])]).values()].map((stored) => {
        const read = fromRecord(JSON.parse(JSON.stringify(toRecord(stored))));
        return { ...read, shelf, askerGone: this.world.apps.hasGone(this, read.notification.id) };
      }),
    );
  }

  /** @param politely as `systemctl restart` does; otherwise as `kill -9` */
  stop(politely) {
    const { run } = this;
    if (politely) {
      run.dispatcher.stop(true);
      run.peers.stop();
    }
    run.clock.isAlive = false;
    this.run = undefined;
    this.world.network.onStopped(this);
  }

  sleep(withWarning) {
    this.isWarned = withWarning;
    this.reassess();
    this.isAsleep = true;
    this.run.clock.sleep();
  }

  wake() {
    this.isAsleep = this.isWarned = false;
    this.run.clock.wake();
    this.world.network.onWoken(this);
    this.noticeLock();
  }

  input() {
    if (!this.isUp) return void (this.lastInputAt = this.world.time.now);
    const hasPaused = this.world.time.now - this.lastInputAt > 3000;
    this.lastInputAt = this.world.time.now;
    if (!this.seesInput) return;
    this.reassess();
    if (hasPaused) this.run.peers.announce();
    this.run.awaitingInput?.();
  }

  setLocked(isLocked) {
    this.isLocked = isLocked;
    this.world.time.after(this.world.dice.span(1, 2500), () => this.noticeLock());
  }

  noticeLock() {
    this.seemsLocked = this.isLocked;
    if (this.isUp) this.reassess();
  }

  assess() {
    const idleMs = this.seesInput ? this.world.time.now - this.lastInputAt : undefined;
    const reading = {
      by: 'simulation',
      locked: this.seemsLocked,
      idleMs,
      seesInput: this.seesInput,
      asleep: this.isWarned,
    };
    return assess(this.hasDesktop ? [reading] : [], 'auto', 0, this.idleAfterMs);
  }

  reassess() {
    const { run } = this;
    const before = run.presence;
    const { locked, activity, idleMs } = (run.presence = this.assess());
    const nextMs = Math.min(
      ...[60_000, this.idleAfterMs].map((mark) => mark - idleMs).filter((ms) => ms > 0),
    );
    run.cancelReassessment?.();
    if (nextMs < Infinity) run.cancelReassessment = run.clock.after(nextMs, () => this.reassess());
    if (locked !== before.locked || activity !== before.activity) run.peers.update();
  }
}
