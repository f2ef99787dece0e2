import type { Bus } from '../../../bus/connection.js';
import { mergeIntrospection, type Introspection } from '../../../bus/introspection.js';
import { BusError, MessageType, methodCall, wantsReply, type Message } from '../../../bus/message.js';
import { INTROSPECTABLE, NOTIFICATIONS, PROPERTIES } from '../../../bus/names.js';
import { until, within } from '../../../system/clock.js';
import { dictionary, typed, type Dictionary } from '../../../util/typed.js';
import { SECOND } from '../../../util/units.js';
import type { DesktopChannel } from './desktop-channel.js';

const CALL_TIMEOUT_MS = 20 * SECOND;
/** Client libraries introspect and fetch properties on their way to `Notify`, so these may not hang. */
const PRELUDE_TIMEOUT_MS = 500;
const MAX_UNANSWERED = 256;

/** Vendor methods whose first argument is a notification's id. */
const TAKES_ID = /^(Notification(PopHistory|RemoveFromHistory)|InvokeAction|Dismiss(Group)?Notifications?)$/;
/** Vendor methods that return dictionaries with an `id`. */
const LISTS_IDS = /^(NotificationListHistory|ListNotifications|ListHistory)$/;
const SIGNAL_PATHS = [NOTIFICATIONS.path, '/fr/emersion/Mako'];

/** Lets dunstctl, makoctl and the like reach the daemon at the name that they have always used. */
export class PassThrough {
  private unanswered = 0;

  constructor(
    private readonly bus: Bus,
    private readonly channel: DesktopChannel,
  ) {}

  start(): void {
    // Listeners match on the name's owner, so the daemon's signals have to come from the relay.
    this.channel.otherSignals.add((signal) => {
      if (!SIGNAL_PATHS.includes(signal.path ?? '') || signal.signature?.includes('h')) return;
      this.bus.send({ ...signal, sender: undefined, destination: undefined });
    });
  }

  /** @returns false if there is no daemon to take the call */
  forward(call: Message): boolean {
    if (!this.reaches(call.path)) return false;
    const prelude = call.interface === PROPERTIES && call.member === 'GetAll';
    this.ask({ ...call, body: this.toDaemon(call) }, prelude ? PRELUDE_TIMEOUT_MS : CALL_TIMEOUT_MS)
      .then((reply) => {
        if (!reply && prelude) return this.bus.reply(call, { signature: 'a{sv}', body: [{}] });
        if (!reply) throw new BusError('NoReply', 'The desktop daemon does not answer');
        if (reply.type === MessageType.error) throw BusError.from(reply);
        this.bus.reply(call, { signature: reply.signature, body: this.fromDaemon(call, reply) });
      })
      .catch((error) => wantsReply(call) && this.bus.fail(call, error));
    return true;
  }

  async describe(path: string, own: Introspection): Promise<Introspection> {
    const call = methodCall({ ...NOTIFICATIONS, path, interface: INTROSPECTABLE }, 'Introspect');
    const reply = this.reaches(path) ? await this.ask(call, PRELUDE_TIMEOUT_MS) : undefined;
    const xml = reply?.type === MessageType.reply ? reply.body[0] : undefined;
    if (typeof xml !== 'string') return own;
    try {
      const { parseIntrospection } = await import('../../../bus/parse-introspection.js');
      return mergeIntrospection(own, parseIntrospection(xml));
    } catch {
      return own;
    }
  }

  private reaches(path = ''): boolean {
    const { link } = this.channel;
    return link !== undefined && (link.openPaths?.includes(path) ?? true);
  }

  private async ask(call: Message, timeoutMs: number): Promise<Message | undefined> {
    const { channel } = this;
    if (channel.stall || this.unanswered >= MAX_UNANSWERED) return undefined;
    channel.link?.wake?.();
    this.unanswered++;
    try {
      if (!channel.link?.ready)
        await until(timeoutMs, () => channel.link?.ready !== false || !!channel.stall);
      const { link } = channel;
      if (!link?.ready) return undefined;
      return await within(
        timeoutMs,
        new Promise((answer) => link.request({ ...call, flags: 0, sender: undefined }, answer)),
      );
    } finally {
      this.unanswered--;
    }
  }

  private toDaemon({ member = '', signature, body }: Message): readonly unknown[] {
    if (!TAKES_ID.test(member)) return body;
    const translate = (id: unknown): unknown => this.channel.ids.toDaemon(id as number) ?? id;
    if (signature === 'a{sv}') return [withId(body[0] as Dictionary, translate)];
    return signature?.startsWith('u') ? body.with(0, translate(body[0])) : body;
  }

  private fromDaemon({ member = '' }: Message, { signature, body }: Message): readonly unknown[] {
    if (!LISTS_IDS.test(member) || signature !== 'aa{sv}') return body;
    const translate = (id: unknown): unknown => this.channel.ids.toRelay(id as number) ?? id;
    return [(body[0] as Dictionary[]).map((item) => withId(item, translate))];
  }
}

function withId(item: Dictionary, translate: (id: unknown) => unknown): Dictionary {
  if (!item.id) return item;
  const value = translate(item.id.value);
  // A made-up id can be too large for dunst's signed field.
  const fits = item.id.signature !== 'i' || (value as number) < 2 ** 31;
  return fits ? dictionary([...Object.entries(item), ['id', typed(item.id.signature, value)]]) : item;
}
