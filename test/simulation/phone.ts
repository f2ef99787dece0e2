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
      run?.clock.after(world.dice.span(50, 500), () => run.phone?.carrier.readPresses());
  }
}

/** ntfy as the outbox knows it: requests that may fail, and codes that are stored. */
export class SimulatedCarrier {
  format = { room: 4095, measure: (text) => text.length, carriesLink: true };
  updates = true;
  codes = new Map();

  constructor(
    public host,
    public clock,
    public events,
  ) {
    this.settings = { privacy: 'full', ...host.world.phoneSettings };
  }

  canAnswer({ actions }) {
    return this.host.world.hasButtons && actions.length > 0;
  }

  send({ message, entry }, done) {
    const { observer, server } = this.host.world;
    const buttons = entry && this.canAnswer(entry.notification) ? this.offer(entry.notification) : undefined;
    const text = `${message.title} ${message.text}`;
    const publication =
      server.fault === 'refuses' ? undefined : observer.published(this.host, text, message.urgency);
    if (publication && buttons) server.buttons.set(entry.notification.uid, buttons);
    this.answer((verdict) => {
      if (verdict.is === 'accepted') observer.confirmed(publication, text);
      done({ ...verdict, buttons: buttons !== undefined });
    });
  }

  clear(_, done) {
    this.answer(done);
  }

  answer(done) {
    const { dice, server } = this.host.world;
    const verdict = server.fault ? { is: 'unavailable', reason: server.fault } : { is: 'accepted' };
    this.clock.after(dice.span(30, 1500), () => done(verdict));
  }

  resume({ uid }, memo) {
    this.codes.set(uid, JSON.parse(memo));
    this.clock.after(300, () => this.readPresses());
  }

  release(uid) {
    this.codes.delete(uid);
    this.host.world.server.buttons.delete(uid);
  }

  readPresses() {
    for (const [uid, buttons] of [...this.codes]) {
      const pressed = buttons.find(({ code }) => this.host.world.server.presses.includes(code));
      if (pressed) this.events.answered(uid, { type: 'action', key: pressed.key }, true);
    }
  }

  offer({ uid, actions }) {
    const { server } = this.host.world;
    const buttons = this.codes.get(uid) ?? actions.map(({ key }) => ({ key, code: ++server.codes }));
    this.codes.set(uid, buttons);
    this.events.memo(uid, JSON.stringify(buttons));
    return buttons;
  }
}
