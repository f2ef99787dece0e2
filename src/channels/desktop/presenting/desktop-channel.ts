import { BusError, MessageType, methodCall, type Message } from '../../../bus/message.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import {
  CloseReason,
  NOTIFY_SIGNATURE,
  toNotifyArguments,
  type Notification,
} from '../../../core/notification/notification.js';
import { isAsk } from '../../../core/notification/questions.js';
import type { Abilities, Channel, Report } from '../../../core/routing/channel.js';
import { messageOf } from '../../../util/errors.js';
import { Listeners } from '../../../util/listeners.js';
import { SECOND } from '../../../util/units.js';
import type { DaemonLink } from '../daemon-link.js';
import { readSignal } from '../daemon-signals.js';
import { DaemonIds } from './daemon-ids.js';
import { DaemonProfile } from './daemon-profile.js';
import type { Presenter } from './presenter.js';
import { Slot } from './slot.js';

/** Unanswered for this long, a notification moves from the journal into the spool. */
const SLOW_MS = SECOND;
const INSPECT_MS = 100;
/** With no answer at all for this long, the daemon counts as frozen. */
const FROZEN_MS = 4 * SECOND;

/** The desktop as a channel: keeps order, merges replacements, and maps the daemon's ids to ours. */
export class DesktopChannel implements Channel {
  readonly name = 'dbus';
  readonly key = 'desktop';
  readonly profile = new DaemonProfile();
  /** It has come, gone, frozen or thawed. */
  readonly changed = new Listeners();
  /** The daemon's signals other than those about a notification. */
  readonly otherSignals = new Listeners<[Message]>();
  /** The daemon has answered for the notification with this id of the relay's. */
  readonly answered = new Listeners<[id: number]>();
  readonly ids = new DaemonIds();
  link: DaemonLink | undefined;
  /** Why the daemon takes nothing at present. */
  stall: string | undefined;
  private readonly slots = new Map<string, Slot>();
  private readonly byDaemonId = new Map<number, Slot>();
  private readonly unanswered = new Set<Slot>();
  private readonly sendable = new Set<Slot>();
  /** The daemon's ids of copies that have been withdrawn. */
  private readonly closing = new Set<number>();
  private latest: Slot | undefined;
  private inFlight = 0;
  private lastProgress = 0;
  private watchdog: NodeJS.Timeout | undefined;

  constructor(private readonly presenter: Presenter) {}

  get can(): Abilities {
    return this.profile.abilities;
  }

  get waiting(): number {
    return this.unanswered.size;
  }

  /** Replaces the way to the daemon. Stopping the old link is up to the caller. */
  attach(link: DaemonLink | undefined): void {
    this.link = link;
    this.stall = undefined;
    this.profile.reset(link !== undefined);
    this.onDown();
    link?.start({
      up: () => link === this.link && this.onUp(link),
      down: (onPurpose) => link === this.link && this.onDown(onPurpose),
      signal: (message) => link === this.link && this.onSignal(message),
    });
    this.changed.emit();
  }

  /** Gives a daemon that would not start another chance, since its user may have corrected its configuration. */
  retry(): void {
    if (this.link?.retry?.()) this.setStall(undefined);
  }

  /** For an id that has ended, whose popup the user may have brought back from the daemon's history. */
  closeFormer(id: number): void {
    if (this.profile.hasHistory) this.closeOnDaemon(this.ids.toDaemon(id) ?? 0);
  }

  isAboutToShow(id: number): boolean {
    return this.latest?.id === id && this.unanswered.has(this.latest);
  }

  refusal(): string | undefined {
    return this.stall;
  }

  show(notification: Notification, report: Report): void {
    const { uid, id } = notification;
    const slot = (this.latest = this.slots.get(uid) ?? new Slot(uid, id));
    this.slots.set(uid, slot);
    const now = performance.now();
    if (this.unanswered.size === 0) this.lastProgress = now;
    if (!this.unanswered.has(slot)) slot.since = now;
    slot.take(notification, report);
    this.unanswered.add(slot);
    if (!slot.inFlight) this.sendable.add(slot);
    this.watchdog ??= setInterval(() => this.inspect(), INSPECT_MS);
    this.link?.wake?.();
    this.pump();
  }

  withdraw(uid: string): void {
    const slot = this.slots.get(uid);
    if (!slot) return;
    slot.withdrawn = true;
    this.drop(slot);
    if (!slot.inFlight) this.closeOnDaemon(slot.daemonId);
  }

  forget(uid: string): void {
    const slot = this.slots.get(uid);
    if (slot) this.drop(slot);
  }

  private drop(slot: Slot): Report | undefined {
    const { report } = slot;
    slot.report = slot.next = undefined;
    this.slots.delete(slot.uid);
    this.byDaemonId.delete(slot.daemonId);
    this.sendable.delete(slot);
    if (!slot.inFlight) this.unanswered.delete(slot);
    return report;
  }

  private closeOnDaemon(daemonId: number): void {
    if (daemonId !== 0) this.closing.add(daemonId);
    this.pump();
  }

  private pump(): void {
    const { link } = this;
    const hasRoom = (): boolean => link?.ready === true && this.inFlight < this.profile.window;
    for (const daemonId of this.closing) {
      if (!hasRoom()) return;
      this.closing.delete(daemonId);
      this.inFlight++;
      link?.request(methodCall(NOTIFICATIONS, 'CloseNotification', 'u', [daemonId]), () => {
        if (link !== this.link) return;
        this.inFlight--;
        this.onProgress();
      });
    }
    for (const slot of this.sendable) {
      // How a question is put depends on the daemon, which is about to say what it is.
      if (!link || !hasRoom() || (!this.profile.known && slot.next && isAsk(slot.next))) return;
      this.sendable.delete(slot);
      if (slot.next) this.send(link, slot, slot.next);
    }
  }

  private onProgress(): void {
    this.lastProgress = performance.now();
    this.pump();
    this.setStall(undefined);
  }

  private send(link: DaemonLink, slot: Slot, notification: Notification): void {
    const { revision, source } = notification;
    slot.next = undefined;
    try {
      const { capabilities, information } = this.profile.current;
      const content = this.presenter.present(notification, capabilities, information[0]);
      const replacesId = slot.daemonId || (this.profile.hasHistory && this.ids.toDaemon(slot.id)) || 0;
      const call = methodCall(
        NOTIFICATIONS,
        'Notify',
        NOTIFY_SIGNATURE,
        toNotifyArguments(content, replacesId),
      );
      link.request(call, (reply) => link === this.link && this.onReply(slot, revision, reply), source.sender);
      slot.inFlight = true;
      this.inFlight++;
    } catch (error) {
      this.drop(slot)?.({ type: 'failed', reason: messageOf(error) });
    }
  }

  private onReply(slot: Slot, revision: number, reply: Message): void {
    const [daemonId] = reply.body;
    slot.inFlight = false;
    this.inFlight--;
    slot.since = Math.max(slot.since, performance.now());
    if (slot.next) this.sendable.add(slot);
    else this.unanswered.delete(slot);

    if (reply.type !== MessageType.reply || typeof daemonId !== 'number') {
      if (!slot.next) this.closeOnDaemon(slot.daemonId);
      const reason = reply.errorName ? BusError.from(reply).errorName : 'it answered without an id';
      if (slot.report && !slot.next) this.drop(slot)?.({ type: 'failed', reason });
    } else if (slot.withdrawn) {
      this.closeOnDaemon(daemonId);
    } else if (daemonId === 0) {
      // dunst's answer when a rule of the user's discards the notification.
      slot.report?.({ type: 'delivered', revision });
      if (!slot.next) this.drop(slot)?.({ type: 'closed', reason: CloseReason.undefined });
    } else if (slot.report) {
      // mako gives a tagged notification the id of the one that it replaces, and reports no close.
      const displaced = this.byDaemonId.get(daemonId);
      if (displaced && displaced !== slot) this.onClosed(displaced, CloseReason.expired);
      if (slot.daemonId !== daemonId) {
        this.byDaemonId.delete(slot.daemonId);
        this.byDaemonId.set((slot.daemonId = daemonId), slot);
        this.ids.link(daemonId, slot.id);
      }
      slot.report?.({ type: 'delivered', revision });
    }
    if (!slot.next) this.answered.emit(slot.id);
    this.onProgress();
  }

  private onSignal(message: Message): void {
    const [daemonId = 0, signal] = readSignal(message) ?? [];
    if (!signal) return this.otherSignals.emit(message);
    const slot = this.byDaemonId.get(daemonId);
    if (!slot) return;
    if (signal.type === 'closed') return this.onClosed(slot, signal.reason);
    const { token } = slot;
    slot.token = signal.type === 'token' ? signal.token : undefined;
    if (signal.type !== 'token') slot.report?.(signal.type === 'action' ? { ...signal, token } : signal);
  }

  private onClosed(slot: Slot, reason: CloseReason): void {
    if (!this.unanswered.has(slot)) return this.drop(slot)?.({ type: 'closed', reason });
    // A replacement is on its way, and will be shown as a new popup under the same id of ours.
    this.byDaemonId.delete(slot.daemonId);
    slot.daemonId = 0;
  }

  private onUp(link: DaemonLink): void {
    this.lastProgress = performance.now();
    this.profile.ask(link, () => this.pump());
    this.pump();
    this.stall = undefined;
    this.changed.emit();
  }

  /** @param onPurpose its user has ended it, and does not want its popups back */
  private onDown(onPurpose = false): void {
    const slots = [...this.slots.values()];
    const trouble = this.link ? this.link.trouble : 'there is no desktop';
    // What the daemon never saw keeps its turn, behind what has to be shown again.
    const unseen = trouble ? [] : slots.filter(({ inFlight, daemonId }) => !inFlight && daemonId === 0);
    const kept = new Set(unseen);
    const reports = slots
      .filter((slot) => !kept.has(slot))
      .map((slot) => ({
        isOver: onPurpose && !slot.isQuestion && !this.unanswered.has(slot),
        report: this.drop(slot),
      }));
    this.inFlight = 0;
    this.closing.clear();
    this.ids.clear();
    this.sendable.clear();
    this.unanswered.clear();
    if (this.link && trouble) this.setStall(trouble);
    for (const { isOver, report } of reports)
      report?.(isOver ? { type: 'closed', reason: CloseReason.expired } : { type: 'lost' });
    for (const { next, report } of unseen) if (next && report) this.show(next, report);
  }

  private inspect(): void {
    if (this.unanswered.size === 0) {
      clearInterval(this.watchdog);
      this.watchdog = undefined;
      return;
    }
    const now = performance.now();
    for (const slot of this.unanswered) {
      if (now - slot.since < SLOW_MS) continue;
      slot.since = Infinity;
      slot.report?.({ type: 'waiting' });
    }
    if (this.stall || now - this.lastProgress < FROZEN_MS) return;
    const reason = this.link?.ready
      ? 'the desktop daemon does not answer'
      : 'the desktop daemon has not started';
    this.setStall(reason);
    for (const slot of [...this.unanswered]) {
      if (this.link?.ready) slot.report?.({ type: 'stalled', reason });
      else this.drop(slot)?.({ type: 'failed', reason });
    }
  }

  private setStall(reason: string | undefined): void {
    if (reason === this.stall) return;
    this.stall = reason;
    if (reason) this.profile.stopWaiting();
    this.changed.emit();
  }
}
