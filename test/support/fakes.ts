import { Dispatcher } from '../../src/core/delivery/dispatcher.js';
import { DEFAULT_ROUTES } from '../../src/core/routing/routes.js';
import { dictionary } from '../../src/util/typed.js';

let lastId = 2 ** 30;

export const quietLog = { error() {}, warn() {}, info() {}, debug() {} };

export function content(fields = {}) {
  const base = { appName: 'app', appIcon: '', summary: 'summary', body: '', actions: [], expireTimeout: -1 };
  return { ...base, ...fields, hints: dictionary(Object.entries(fields.hints ?? {})) };
}

export function notification(fields = {}) {
  return { id: 1, uid: 'run-1', revision: 1, receivedAt: 0, source: { kind: 'bus' }, ...content(fields) };
}

/** A channel that does nothing until the test reports for it. */
export class FakeChannel {
  copies = new Map();
  shown = [];
  withdrawn = [];
  waiting = 0;
  refuses;

  constructor(name, kind, fields = {}) {
    const can = {
      leaveMachine: kind !== 'desktop',
      reportExpiry: kind !== 'phone',
      keepTrying: kind === 'phone',
      findUser: kind === 'phone',
    };
    Object.assign(this, { name, key: name, kind, can, ...fields });
  }

  refusal() {
    return this.refuses;
  }

  show(shown, report) {
    this.shown.push(shown.summary);
    this.copies.set(shown.uid, { shown, report });
  }

  withdraw(uid) {
    if (this.copies.has(uid)) this.withdrawn.push(this.copies.get(uid).shown.summary);
    this.copies.delete(uid);
  }

  forget(uid) {
    this.copies.delete(uid);
  }

  /** Reports on every copy, or on one. */
  report(event, uids = [...this.copies.keys()]) {
    for (const uid of uids) {
      const copy = this.copies.get(uid);
      if (['failed', 'lost', 'closed'].includes(event.type)) this.copies.delete(uid);
      copy?.report({ revision: copy.shown.revision, reason: 'because', ...event });
    }
  }
}

export function fakePeer(name, fields = {}) {
  return new FakeChannel(`forward:${name}`, 'peer', {
    key: name,
    machineId: name,
    whereabouts: fields.unlocked === false ? 'away' : 'here',
    lastInputAt: -Infinity,
    unlocked: true,
    inbound: false,
    ...fields,
  });
}

/** A dispatcher whose clock, spool and surroundings the test controls. */
export class World {
  now = 1_000_000;
  timers = new Set();
  desktop = new FakeChannel('dbus', 'desktop');
  phone = new FakeChannel('phone', 'phone');
  situation = {
    presence: { locked: false },
    desktop: this.desktop,
    phones: new Map([['phone', this.phone]]),
    peers: [],
    hasPeers: false,
  };
  rules = { routes: DEFAULT_ROUTES, catchUp: true, follow: false };
  spooled = new Map();
  sizes = new Map();
  spool = {
    bytesOf: (id) => this.sizes.get(id) ?? 0,
    save: (entry) => this.spooled.set(entry.notification.id, entry),
    remove: (id) => this.spooled.delete(id),
  };
  noted = new Set();
  journal = {
    save: ({ notification }) => this.noted.add(notification.id),
    remove: (id) => this.noted.delete(id),
  };
  asked = new Map();
  questions = {
    save: (entry) => this.asked.set(entry.notification.id, entry),
    remove: (id) => this.asked.delete(id),
  };
  awaitingInput = new Set();
  /** As [id, type, detail]. */
  outcomes = [];
  dispatcher = new Dispatcher({
    clock: {
      now: () => this.now,
      elapsed: () => this.now,
      after: (ms, run) => this.schedule({ at: this.now + ms, run }),
    },
    ...{
      log: quietLog,
      runTag: 'run',
      ids: { next: () => ++lastId },
    },
    surroundings: () => this.situation,
    stores: { spool: this.spool, questions: this.questions, journal: this.journal },
    attention: {
      onNextInput: (run) => (this.awaitingInput.add(run), () => this.awaitingInput.delete(run)),
      refresh() {},
    },
    expectPeer: (key) => this.situation.peers.find((peer) => peer.key === key),
    rules: () => this.rules,
    pack: (unpacked) => unpacked,
  });

  constructor(changes = {}, routes = DEFAULT_ROUTES) {
    this.rules.routes = routes;
    this.dispatcher.outcomes.add(
      ({ id }, { type, reason, key }) => type !== 'taken' && this.outcomes.push([id, type, key ?? reason]),
    );
    this.change(changes);
  }

  schedule(timer) {
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  pass(ms) {
    const end = this.now + ms;
    for (let next; (next = [...this.timers].sort((a, b) => a.at - b.at)[0]) && next.at <= end; next.run()) {
      this.timers.delete(next);
      this.now = next.at;
    }
    this.now = end;
  }

  change({ locked = this.situation.presence.locked, ...rest }) {
    Object.assign(this.situation, { presence: { locked }, ...rest });
    this.dispatcher.reconsider();
  }

  submit(summary, { replacesId = 0, source = { kind: 'bus' }, ...fields } = {}) {
    let accepted;
    this.dispatcher.submit(
      { content: content({ summary, ...fields }), source, replacesId },
      (id, delayMs) => {
        accepted = id;
        this.atReply = { delayMs, spooled: this.spooled.has(id), outcomes: this.outcomes.length };
      },
    );
    return accepted;
  }
}

/** In place of a file in the state directory. */
export function keptInMemory() {
  let text = '{}';
  return { read: () => JSON.parse(text), write: (values) => (text = JSON.stringify(values)) };
}
