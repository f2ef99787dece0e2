import { Echoes } from '../../src/channels/outbox/echoes.js';
import { fitText } from '../../src/channels/outbox/message.js';
import { Outbox } from '../../src/channels/outbox/outbox.js';
import { Quiet } from '../../src/channels/outbox/quiet.js';
import { Problems } from '../../src/util/problems.js';
import { ProcessClock, Time } from '../simulation/time.js';
import { keptInMemory, notification, quietLog } from './fakes.js';

/** The real outbox on a simulated clock, which starts at 08:00 UTC, with a far end that notes each request. */
export class OutboxRig {
  time = new Time();
  clock = new ProcessClock(this.time);
  requests = [];
  announced = [];
  /** By uid. */
  reports = {};
  files = { quiet: keptInMemory(), budgets: keptInMemory() };
  /** Gives the verdict on a message. */
  judge = () => ({ is: 'accepted' });
  localMinute = (at) => Math.floor(at / 60_000) % 1440;
  count = 0;

  constructor(
    public settings = {},
    public updates = true,
  ) {
    this.restart();
  }

  restart() {
    const { clock } = this;
    void this.outbox?.stop();
    const answer = (request, done) => {
      const verdict = this.judge(request);
      if (verdict.is === 'accepted') this.requests.push({ ...request, at: this.time.now });
      clock.after(50, () => done(verdict));
    };
    const carrier = {
      settings: { privacy: 'full', ...this.settings },
      format: { room: 4095, measure: (text) => text.length, carriesLink: true },
      updates: this.updates,
      send: ({ message, entry }, done) =>
        answer({ ...message, text: fitText(message, 4095), id: entry?.id }, done),
      clear: (id, done) => answer({ cleared: id }, done),
    };
    [this.quiet, this.echoes] = [new Quiet(this.files.quiet, clock), new Echoes(clock)];
    this.quiet.start();
    this.outbox = new Outbox('phone', () => carrier, {
      ...{
        clock,
        quiet: this.quiet,
        echoes: this.echoes,
        budgets: this.files.budgets,
        problems: new Problems(quietLog),
      },
      ...{ localName: () => 'local', hasDesktop: () => true, random: () => 0 },
      localMinute: (at) => this.localMinute(at),
      announce: ({ summary }) => this.announced.push(summary),
    });
    this.quiet.changed.add(() => this.outbox.schedule());
  }

  make(summary, fields = {}) {
    const revision = ++this.count;
    return notification({ uid: `u${revision}`, revision, receivedAt: this.clock.now(), summary, ...fields });
  }

  /** Then lets `ms` pass. @returns its uid */
  send(summary, fields = {}, ms = 100) {
    const given = this.make(summary, fields);
    this.outbox.show(given, (event) => (this.reports[given.uid] ??= []).push(event), {});
    this.time.pass(ms);
    return given.uid;
  }

  get titles() {
    return this.requests.flatMap(({ title }) => title ?? []);
  }

  get entries() {
    return new Set(this.requests.map(({ id, cleared }) => id ?? cleared)).size;
  }

  get undelivered() {
    return Object.keys(this.reports).filter((uid) => this.reports[uid].at(-1).type !== 'delivered');
  }
}
