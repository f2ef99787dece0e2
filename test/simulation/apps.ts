import { content } from '../support/fakes.js';

const urgency = (value) => ({ urgency: { signature: 'y', value } });
const buttons = (...keys) => keys.map((key) => ({ key, label: key }));

/** What apps send, each with what the manual says of it. */
const SORTS = [
  ...Array(8).fill({ kind: 'ordinary' }),
  { kind: 'ordinary', actions: buttons('default') },
  { kind: 'ordinary', actions: buttons('open'), expireTimeout: 3000 },
  { kind: 'ordinary', appName: 'homebody' },
  { kind: 'passing', hints: urgency(0) },
  { kind: 'transient', hints: { transient: { signature: 'b', value: true } } },
  { kind: 'lasting', hints: urgency(2) },
  { kind: 'lasting', expireTimeout: 0 },
  { kind: 'lasting', hints: urgency(2), expireTimeout: 20_000 },
  { kind: 'question', hints: urgency(2), actions: buttons('yes', 'no') },
  { kind: 'question', hints: urgency(2), actions: buttons('yes', 'no') },
  { kind: 'question', hints: urgency(2), actions: buttons('go'), expireTimeout: 45_000 },
];

/** Apps that send, replace and close, and that behave as notify-send does when they are answered. */
export class Apps {
  sent = 0;
  /** By machine and id, those that their apps take to be open. */
  open = new Map();
  gone = new Set();

  constructor(public world) {}

  /** @param habits false for apps that only send */
  send(host, habits, sort = this.world.dice.pick(SORTS), replacesId = 0) {
    const { dice, time, observer } = this.world;
    if (!host.isUp) return;
    const { kind, ...fields } = sort;
    const number = ++this.sent;
    const submission = {
      content: content({ ...fields, summary: `#${number}#` }),
      source: { kind: 'bus' },
      replacesId,
    };
    host.run.dispatcher.submit(submission, (id) => {
      const key = `${host.name} ${id}`;
      this.open.set(key, number);
      observer.accepted({
        number,
        host,
        id,
        kind,
        isReplacement: replacesId !== 0,
        staysHome: sort.appName === 'homebody',
      });
      const ifOpen = (act) => time.after(dice.span(10, 90_000), () => this.open.get(key) === number && act());
      if (!habits) return;
      const habit = dice.next();
      if (habit < 0.06) ifOpen(() => this.send(host, habits, sort, id));
      else if (habit < 0.14) ifOpen(() => this.close(host, id));
      else if (habit < 0.21 && kind === 'question') ifOpen(() => this.exit(host, id));
    });
  }

  close(host, id) {
    if (!host.isUp) return;
    this.world.observer.takenBack(host, id);
    host.run.dispatcher.close(id);
  }

  exit(host, id) {
    this.gone.add(`${host.name} ${id}`);
    this.open.delete(`${host.name} ${id}`);
    this.world.observer.askerExited(host, id);
  }

  hasGone(host, id) {
    return this.gone.has(`${host.name} ${id}`);
  }

  onSignal(host, id, { type }) {
    const { observer, time } = this.world;
    if (type === 'closed') {
      this.open.delete(`${host.name} ${id}`);
      observer.ended(host, id);
    } else if (type === 'action') {
      observer.answered(host, id);
      time.after(2, () => this.open.has(`${host.name} ${id}`) && this.close(host, id));
    }
  }
}
