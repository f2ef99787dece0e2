import { chooseBatch } from '../../src/channels/ntfy/batch.js';
import { isTransient } from '../../src/core/notification/hints.js';

/** The ntfy server, and the phone that subscribes to it. */
export class PhoneServer {
  /** `refuses`, `loses replies`, or undefined to work. */
  fault;
  /** By uid, the buttons that the phone shows: each a code and a key. */
  buttons = new Map();
  presses = [];
  codes = 0;

  constructor(public world) {}

  press(uid) {
    const { world } = this;
    this.presses.push(world.dice.pick(this.buttons.get(uid)).code);
    this.buttons.delete(uid);
    for (const { run } of world.hosts)
      run?.clock.after(world.dice.span(50, 500), () => run.phone?.readPresses());
  }
}

/** The ntfy channel as the core knows it: one request at a time, retries, digests, and codes that are stored. */
export class PhoneChannel {
  name = 'phone';
  key = 'channel phone';
  can = { leaveMachine: true, reportExpiry: false, keepTrying: true, findUser: true };
  reports = new Map();
  queue = new Map();
  codes = new Map();
  isBusy = false;
  delayMs = 0;

  constructor(
    public host,
    public clock,
  ) {}

  get waiting() {
    return this.queue.size;
  }

  refusal(notification) {
    return isTransient(notification) ? 'it is transient' : undefined;
  }

  show(notification, report, { isLeftBehind }) {
    this.reports.set(notification.uid, report);
    this.queue.set(notification.uid, { notification, isLeftBehind });
    this.schedule();
    if (this.delayMs > 0) report({ type: 'stalled', reason: 'the server is down' });
  }

  resume({ uid }, report, { memo }) {
    this.reports.set(uid, report);
    if (memo) this.codes.set(uid, JSON.parse(memo));
    this.clock.after(300, () => this.readPresses());
  }

  withdraw(uid) {
    this.forget(uid);
    this.host.world.server.buttons.delete(uid);
  }

  forget(uid) {
    for (const map of [this.reports, this.queue, this.codes]) map.delete(uid);
  }

  readPresses() {
    for (const [uid, buttons] of [...this.codes]) {
      const pressed = buttons.find(({ code }) => this.host.world.server.presses.includes(code));
      if (!pressed) continue;
      this.reports.get(uid)?.({ type: 'action', key: pressed.key });
      const report = this.reports.get(uid);
      this.forget(uid);
      report?.({ type: 'closed', reason: 2 });
    }
  }

  schedule() {
    if (this.isBusy || this.queue.size === 0) return;
    this.isBusy = true;
    this.clock.after(this.delayMs, () => this.publish());
  }

  publish() {
    const { dice, observer, server } = this.host.world;
    const needsOwnMessage = (item) => this.hasButtons(item);
    const { batch } = chooseBatch([...this.queue.values()], { inTrouble: this.delayMs > 0, needsOwnMessage });
    if (batch.length === 0) return void (this.isBusy = false);
    const buttons = batch.length === 1 && this.hasButtons(batch[0]) ? this.offer(batch[0]) : undefined;
    const { fault } = server;
    const publication = fault === 'refuses' ? undefined : observer.published(this.host, batch);
    if (publication && buttons) server.buttons.set(batch[0].uid, buttons);

    this.clock.after(dice.span(30, 1500), () => {
      this.isBusy = false;
      this.delayMs = fault ? Math.min(60_000, 2 * this.delayMs || 1000) : 0;
      if (fault && this.delayMs === 1000)
        for (const uid of [...this.queue.keys()]) this.reports.get(uid)?.({ type: 'stalled', reason: fault });
      for (const notification of fault ? [] : batch) {
        const { uid, revision } = notification;
        const isLatest = this.queue.get(uid)?.notification.revision === revision;
        if (isLatest) this.queue.delete(uid);
        if (isLatest) observer.confirmed(publication, notification);
        this.reports.get(uid)?.({ type: 'delivered', revision, buttons: buttons !== undefined });
      }
      this.schedule();
    });
  }

  hasButtons({ actions }) {
    return this.host.world.hasButtons && actions.length > 0;
  }

  offer({ uid, actions }) {
    const { server } = this.host.world;
    const buttons = this.codes.get(uid) ?? actions.map(({ key }) => ({ key, code: ++server.codes }));
    this.codes.set(uid, buttons);
    this.reports.get(uid)?.({ type: 'memo', memo: JSON.stringify(buttons) });
    return buttons;
  }
}
