import type { Clock } from '../../util/clock.js';
import { HOUR, SECOND } from '../../util/units.js';
import {
  CloseReason,
  isDeliberate,
  slimmed,
  type Notification,
  type Reaction,
} from '../notification/notification.js';
import type { Channel, CopyEvent, PeerChannel } from '../routing/channel.js';
import { isChannel, type Plan, type Target } from '../routing/router.js';
import { isAttended, type Situation } from '../routing/situation.js';
import type { Backlog } from './backlog.js';
import { isFleeting, type Copy, type Entry } from './entry.js';
import type { History } from './history.js';
import type { Ledger } from './ledger.js';

/** What the sender of a notification is told. A peer waits for `taken` or `refused`. */
export type Outcome =
  Reaction | { readonly type: 'taken' } | { readonly type: 'refused'; readonly reason: string };

export interface CourierPorts {
  readonly clock: Clock;
  readonly ledger: Ledger;
  readonly backlog: Backlog;
  readonly history: History;
  situation(): Situation;
  plan(entry: Entry): Plan;
  pack(notification: Notification): Notification;
  tell(entry: Entry, outcome: Outcome): void;
  /** Whether the user has yet to see, at a desktop, what went to the phone. */
  missed(entry: Entry, missed: boolean): void;
  settled(entry: Entry): void;
}

const PHONE_ONLY_MS = 30 * SECOND;
const LONGEST_OPEN_MS = 24 * HOUR;
/** A notification that itself crashes the daemon must not do so for ever. */
const MAX_TIMES_LOST = 3;
const ENDINGS = { 1: 'expired', 2: 'dismissed', 3: 'closed by the app', 4: 'closed' } as const;

/** Moves one entry through its life: places its copies, and acts on what the channels report. */
export class Courier {
  constructor(private readonly ports: CourierPorts) {}

  /** Routes a new revision. Copies on channels that the plan leaves out are withdrawn. */
  begin(entry: Entry, plan: Plan): void {
    const displaced = [...entry.copies.keys()].filter((channel) => !plan.targets.includes(channel));
    for (const channel of displaced) entry.copies.delete(channel);
    this.ports.missed(entry, false);
    this.follow(entry, plan);
    // Only now, since it may have fallen through to where it was, and is then replaced in place.
    for (const channel of displaced) if (!entry.copies.has(channel)) entry.withdraw(channel);
  }

  /** Tries the next route for an entry that no channel is making headway with. */
  advance(entry: Entry): void {
    if (entry.unplaced) this.follow(entry, this.ports.plan(entry));
    else this.settle(entry);
  }

  send(entry: Entry, targets: readonly Target[]): void {
    const channels = targets.filter(isChannel);
    entry.onHold ||= targets.includes('hold');
    entry.taken ||= targets.includes('shown');
    const whole = entry.notification;
    if (channels.some(({ kind }) => kind !== 'desktop')) this.pack(entry);
    if (channels.some(({ kind }) => kind !== 'phone')) entry.stopTimer();

    // All copies are booked before any is sent, since a channel may report at once.
    const copies = channels.map((channel): [Channel, Copy] => {
      const { arrived = false, buttons = false } = entry.copies.get(channel) ?? {};
      return [channel, { state: 'sending', arrived, buttons }];
    });
    for (const [channel, copy] of copies) entry.copies.set(channel, copy);
    // A phone paces updates, which can take longer than a peer waits for its answer.
    if (entry.onHold || copies.some(([{ kind }, { arrived }]) => kind === 'phone' && arrived)) {
      this.acknowledge(entry);
    }
    for (const [channel, copy] of copies) {
      if (entry.copies.get(channel) !== copy) continue;
      const notification = channel.kind === 'desktop' ? whole : entry.notification;
      channel.show(notification, (event) => this.onEvent(entry, channel, event));
    }
    this.settle(entry);
  }

  /** Withdraws every copy and ends the id. */
  close(entry: Entry, reason: CloseReason, outcome: string = ENDINGS[reason]): void {
    entry.withdrawAllBut([], isDeliberate(reason));
    entry.onHold = false;
    entry.taken = true;
    this.ports.missed(entry, false);
    this.end(entry, reason, outcome);
  }

  /** Ends the id. Its copies stay where they are, and queued ones are still delivered. */
  end(entry: Entry, reason: CloseReason, outcome: string = ENDINGS[reason]): void {
    entry.stopTimer();
    this.ports.history.note(entry, 'ended', outcome);
    if (!entry.ended) {
      entry.ended = true;
      this.ports.tell(entry, { type: 'closed', reason });
    }
    this.settle(entry);
  }

  /** Brings the spool, the ledger and the entry's timer in line with its copies. */
  settle(entry: Entry): void {
    const { backlog, ledger } = this.ports;
    if (!ledger.holds(entry)) return;
    if (entry.atRisk) this.pack(entry);
    backlog.update(entry);
    if (entry.owed) return this.ports.settled(entry);

    if (entry.ended) {
      ledger.remove(entry);
      for (const channel of entry.copies.keys()) channel.forget(entry.notification.uid);
      entry.copies.clear();
    } else if (entry.copies.size === 0) {
      this.end(entry, CloseReason.undefined, 'left to the desktop');
    } else {
      entry.notification = slimmed(entry.notification);
      if (!entry.onScreen) this.limitLifeOnPhone(entry);
    }
    this.ports.settled(entry);
  }

  pack(entry: Entry): void {
    if (entry.packed) return;
    entry.packed = true;
    entry.notification = this.ports.pack(entry.notification);
  }

  private follow(entry: Entry, found: Plan): void {
    const { notification } = entry;
    const stalled = entry.copies.size > 0;
    const drops = found.targets.length === 1 && found.targets[0] === 'drop';
    // A last route that drops the rest must not discard what an earlier route's channel is still trying.
    const plan = drops && stalled ? { ...found, route: undefined, targets: [] } : found;
    this.ports.history.routed(entry, plan);
    if (drops && !stalled) {
      this.acknowledge(entry);
      this.close(entry, CloseReason.undefined, 'dropped');
    } else if (plan.targets.length > 0) {
      this.send(entry, plan.targets);
    } else if (notification.source.kind === 'peer' && !entry.acknowledged) {
      // The machine that it came from has more routes to try, and a spool of its own.
      entry.ended = true;
      this.ports.tell(entry, { type: 'refused', reason: 'none of its channels could take it' });
      this.close(entry, CloseReason.undefined, 'handed back');
    } else if (
      !stalled &&
      (isFleeting(notification) || (notification.source.observed && !entry.failed.size))
    ) {
      this.close(entry, CloseReason.undefined, 'not kept for later');
    } else {
      this.settle(entry);
    }
  }

  private onEvent(entry: Entry, channel: Channel, event: CopyEvent): void {
    const copy = entry.copies.get(channel);
    if (!copy) return;
    const { history } = this.ports;
    switch (event.type) {
      case 'delivered':
        copy.arrived = true;
        copy.buttons = event.buttons ?? false;
        if (event.revision === entry.notification.revision) this.onDelivered(entry, channel, copy);
        return;
      case 'waiting':
        if (copy.state === 'sending') copy.state = 'waiting';
        return this.settle(entry);
      case 'stalled':
      case 'failed':
        if (event.type === 'failed') entry.copies.delete(channel);
        else copy.state = 'stalled';
        entry.failed.add(channel);
        history.note(entry, 'trouble', `${channel.name}: ${event.reason}`);
        return this.advance(entry);
      case 'lost':
        entry.copies.delete(channel);
        history.note(entry, 'trouble', `${channel.name}: lost in a restart`);
        if (entry.ended || (copy.arrived && isFleeting(entry.notification))) {
          return this.end(entry, CloseReason.undefined);
        }
        if (entry.ranOut) return this.onClosed(entry, channel, CloseReason.expired);
        // One that was never delivered has been through no daemon yet, and is owed.
        if (++entry.timesLost >= MAX_TIMES_LOST) {
          if (copy.state === 'delivered') return this.end(entry, CloseReason.undefined);
          entry.failed.add(channel);
        }
        entry.taken = entry.has(({ state }) => state === 'delivered');
        return this.advance(entry);
      case 'action':
      case 'reply':
        if (entry.ended) return;
        history.note(
          entry,
          'reaction',
          `${event.type === 'action' ? 'clicked' : 'answered'} on ${channel.name}`,
        );
        this.ports.tell(entry, event);
        // Whether a click also closes the notification is up to the place where it happened.
        entry.withdrawAllBut([channel]);
        entry.onHold = false;
        this.ports.missed(entry, false);
        return this.settle(entry);
      case 'closed':
        entry.ranOut ||= copy.state === 'delivered';
        return this.onClosed(entry, channel, event.reason);
    }
  }

  private onDelivered(entry: Entry, channel: Channel, copy: Copy): void {
    const situation = this.ports.situation();
    copy.state = 'delivered';
    entry.taken = true;
    this.ports.history.delivered(entry, channel.name);
    this.acknowledge(entry);
    if (channel.kind === 'phone') {
      const away = situation.desktop !== undefined && !isAttended(situation);
      const elsewhere = entry.onHold || entry.ended || entry.notification.source.observed;
      const onScreen = entry.has(({ state }, { kind }) => kind !== 'phone' && state !== 'stalled');
      if (away && !elsewhere && !onScreen) this.ports.missed(entry, true);
    } else {
      this.ports.missed(entry, false);
      const seen = channel.kind === 'peer' ? (channel as PeerChannel).unlocked : isAttended(situation);
      if (entry.rerouted && seen) for (const phone of entry.queuedPhones()) entry.withdraw(phone);
    }
    this.settle(entry);
  }

  private onClosed(entry: Entry, channel: Channel, reason: CloseReason): void {
    entry.copies.delete(channel);
    if (isDeliberate(reason)) return this.close(entry, reason);
    const answerable = entry.onScreen || entry.onHold || entry.has(({ buttons }) => buttons);
    if (answerable) this.settle(entry);
    else this.end(entry, reason);
  }

  private acknowledge(entry: Entry): void {
    if (entry.acknowledged) return;
    entry.acknowledged = true;
    this.ports.tell(entry, { type: 'taken' });
  }

  /** A phone reports no expiry, so an id that lives only there needs an end of its own. */
  private limitLifeOnPhone(entry: Entry): void {
    if (entry.cancelEnd) return;
    const situation = this.ports.situation();
    const { expireTimeout } = entry.notification;
    const awaitsUnlock = situation.desktop !== undefined && !isAttended(situation);
    const openEnded = awaitsUnlock || entry.has(({ buttons }) => buttons);
    const lifeMs = expireTimeout > 0 ? expireTimeout : openEnded ? LONGEST_OPEN_MS : PHONE_ONLY_MS;
    entry.cancelEnd = this.ports.clock.after(lifeMs, () => this.end(entry, CloseReason.expired));
  }
}
