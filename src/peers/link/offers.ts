import { PIXEL_HINTS } from '../../core/notification/hints.js';
import { LIMITS } from '../../core/notification/limits.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import { CloseReason, sentAt, type Notification } from '../../core/notification/notification.js';
import type { Parting, Report, Resumption, Terms } from '../../core/routing/channel.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import { oneLine } from '../../util/text.js';
import { KIB, MINUTE, SECOND } from '../../util/units.js';
import type { Letter } from './mailbox.js';
import type { Holdings, PeerBody, Receipt, WireNotification, WireReaction } from './messages.js';
import { isId, reactionFromWire, toWire, withSendableFiles } from './wire.js';

const RECEIPT_MS = 3 * SECOND;
/** Offers that await their receipt. Few enough that a slow desktop still answers each in time. */
const WINDOW = 32;
/** Pictures of this size can hold up the text behind them, so only one is on its way at a time. */
const BULKY_BYTES = 32 * KIB;
/** After one has made a receipt late, offers go without them for this long. */
const SLOW_MS = 10 * MINUTE;

interface Slot {
  report: Report;
  /** The newest revision, until the peer has taken it. */
  owed: Notification | undefined;
  revision: number;
  /** The peer may have a copy. */
  offered: boolean;
  actionKeys: readonly string[];
  terms: Terms;
}

function slotFor(notification: Notification, report: Report, terms: Terms, offered: boolean): Slot {
  const { revision, actions } = notification;
  return { report, owed: notification, revision, offered, actionKeys: actions.map(({ key }) => key), terms };
}

function hasPicture({ files, hints }: Notification): boolean {
  return files !== undefined || PIXEL_HINTS.some((name) => name in hints);
}

export interface OffersOptions {
  readonly clock: Clock;
  local(): { readonly name: string; readonly machineId: string };
  canSend(): boolean;
  send(body: PeerBody): void;
  /** Sends now, and again on later links until it has arrived. */
  post(letter: Letter): void;
  onOffered(uid: string): void;
  onTaken(uid: string, revision: number): void;
  onOverdue(): void;
}

/** The notifications that this machine has handed, or is handing, to one peer. */
export class Offers {
  private readonly slots = new Map<string, Slot>();
  private readonly unsent = new Set<string>();
  /** By uid, the revision that is in flight. Replacements behind it are merged. */
  private readonly awaited = new Map<string, { revision: number; cancel: Cancel }>();
  /** A picture is being scaled, and what follows must not overtake it. */
  private preparing = false;
  /** The uid of the last offer with a bulky picture, until its receipt. */
  private bulky: string | undefined;
  private slowUntil = -Infinity;

  constructor(private readonly options: OffersOptions) {}

  get waiting(): number {
    return this.unsent.size + this.awaited.size;
  }

  show(notification: Notification, report: Report, terms: Terms): void {
    const { uid } = notification;
    this.slots.set(uid, slotFor(notification, report, terms, this.slots.get(uid)?.offered ?? false));
    if (!this.awaited.has(uid)) this.unsent.add(uid);
    this.pump();
  }

  /** One that had not arrived is offered again on the next link. */
  resume(notification: Notification, report: Report, { arrived, terms }: Resumption): void {
    const slot = slotFor(notification, report, terms, true);
    this.slots.set(notification.uid, arrived ? { ...slot, owed: undefined } : slot);
  }

  withdraw(uid: string, parting: Parting = 'moved'): void {
    if (this.forget(uid)?.offered) this.postWithdrawal(uid, parting);
  }

  forget(uid: string): Slot | undefined {
    const slot = this.slots.get(uid);
    this.slots.delete(uid);
    this.unsent.delete(uid);
    // The peer owes no receipt for what has been withdrawn or closed.
    if (this.stopAwaiting(uid)) this.pump();
    return slot;
  }

  onReceipt({ uid, revision, taken, refusal }: Receipt): void {
    if (uid === this.bulky) this.bulky = undefined;
    const slot = this.slots.get(uid);
    // One that is late still counts.
    if (!slot?.owed || !slot.offered || revision > slot.revision) return;
    if (this.awaited.get(uid)?.revision === revision) this.stopAwaiting(uid);
    if (slot.revision === revision) {
      slot.owed = undefined;
      this.unsent.delete(uid);
      if (taken) this.options.onTaken(uid, revision);
      if (taken) slot.report({ type: 'delivered', revision });
      else
        this.forget(uid)?.report({
          type: 'failed',
          reason: oneLine(refusal.slice(0, 200)) || 'none of its channels could take it',
        });
    } else if (taken) {
      slot.report({ type: 'delivered', revision });
    }
    this.pump();
  }

  onReaction(wire: WireReaction): void {
    const slot = this.slots.get(wire.uid);
    const reaction = reactionFromWire(wire);
    if (!slot || !reaction) return;
    if (reaction.type !== 'closed') {
      // A peer can press only the buttons that it was given.
      if (slot.actionKeys.includes(reaction.type === 'action' ? reaction.key : 'inline-reply'))
        slot.report(reaction);
    } else if (wire.revision === slot.revision) {
      // Closed before its receipt, it was never shown; and an older revision's end says nothing of this one.
      const unseen = slot.owed !== undefined && reaction.reason === CloseReason.undefined;
      this.forget(wire.uid)?.report(unseen ? { type: 'lost' } : reaction);
    }
  }

  /** Makes the two ends agree, after either has restarted or a link has swallowed messages. */
  onHoldings({ questions, others }: Holdings): void {
    const held = new Set([...questions, ...others]);
    for (const uid of questions.slice(0, LIMITS.openNotifications))
      if (isId(uid) && !this.slots.has(uid)) this.postWithdrawal(uid, 'moved');
    for (const [uid, { owed }] of [...this.slots])
      if (!owed && !held.has(uid)) this.forget(uid)?.report({ type: 'lost' });
  }

  /** Has everything that the peer has not taken try another route. What was never sent is given up here. */
  stall(reason: string): void {
    for (const [uid, slot] of [...this.slots]) {
      if (!slot.owed || this.slots.get(uid) !== slot) continue;
      if (slot.offered) slot.report({ type: 'stalled', reason });
      else this.forget(uid)?.report({ type: 'failed', reason });
    }
  }

  /** No receipt will come for what is in flight. It is offered again on the next link; the peer knows repeats. */
  rewind(): void {
    for (const { cancel } of this.awaited.values()) cancel();
    this.awaited.clear();
    this.unsent.clear();
    this.blamePicture();
    for (const [uid, { owed }] of this.slots) if (owed) this.unsent.add(uid);
  }

  /** The link has stayed down: what the peer has not taken is no longer offered. */
  abandon(reason: string): void {
    for (const [uid, { owed, report }] of [...this.slots]) {
      if (!owed) continue;
      this.withdraw(uid);
      report({ type: 'failed', reason });
    }
  }

  /** The peer no longer has what it took. */
  endAll(event: Parameters<Report>[0]): void {
    for (const [uid, { owed }] of [...this.slots]) if (!owed) this.forget(uid)?.report(event);
  }

  pump(): void {
    for (const uid of this.unsent) {
      if (this.preparing || this.awaited.size >= WINDOW || !this.options.canSend()) return;
      const slot = this.slots.get(uid);
      const notification = slot?.owed;
      if (notification && this.awaited.has(this.bulky ?? '') && hasPicture(notification)) return;
      if (notification?.files) return void this.prepare(slot as Slot, notification);
      this.unsent.delete(uid);
      if (notification) this.offer(slot, notification);
    }
  }

  private postWithdrawal(uid: string, parting: Parting): void {
    const value = { uid, final: parting !== 'moved', lapsed: parting === 'lapsed', sequence: 0 };
    this.options.post({ $case: 'withdrawal', value });
  }

  private async prepare(slot: Slot, notification: Notification): Promise<void> {
    this.preparing = true;
    const sendable = await withSendableFiles(notification).catch(() => ({
      ...notification,
      files: undefined,
    }));
    this.preparing = false;
    if (
      this.slots.get(notification.uid) === slot &&
      this.options.canSend() &&
      this.unsent.delete(notification.uid)
    ) {
      this.offer(slot, sendable);
    }
    this.pump();
  }

  private offer(slot: Slot, content: Notification): void {
    const { uid, revision, source } = content;
    const { followed = false, covered = false, seen = false } = slot.terms;
    const listing = source.listing && { ...source.listing, lines: [...source.listing.lines] };
    const local = this.options.local();
    try {
      const notification = this.fitted(uid, toWire(withoutLocalPaths(content), false));
      const machineIds = [...(source.path ?? []), local.machineId];
      this.options.send({
        $case: 'offer',
        value: {
          uid,
          revision,
          origin: source.origin || local.name,
          machineIds,
          notification,
          followed,
          covered,
          seen,
          listing,
          ageMs: Math.min(Math.max(0, this.options.clock.now() - sentAt(content)), 2 ** 32 - 1),
        },
      });
    } catch (error) {
      this.withdraw(uid);
      return slot.report({ type: 'failed', reason: messageOf(error) });
    }
    if (!slot.offered) this.options.onOffered(uid);
    slot.offered = true;
    const overdue = (): void => {
      this.stopAwaiting(uid);
      this.blamePicture();
      this.options.onOverdue();
    };
    this.awaited.set(uid, { revision, cancel: this.options.clock.after(RECEIPT_MS, overdue) });
  }

  private fitted(uid: string, whole: WireNotification): WireNotification {
    const { pixels, iconFile, imageFile } = whole;
    if ((pixels?.data.length ?? 0) + iconFile.length + imageFile.length < BULKY_BYTES) return whole;
    if (this.options.clock.elapsed() < this.slowUntil)
      return { ...whole, pixels: undefined, iconFile: Buffer.alloc(0), imageFile: Buffer.alloc(0) };
    this.bulky = uid;
    return whole;
  }

  private blamePicture(): void {
    if (this.bulky !== undefined) this.slowUntil = this.options.clock.elapsed() + SLOW_MS;
    this.bulky = undefined;
  }

  /** Frees its place in the window, and lets a replacement that waited behind it go next. */
  private stopAwaiting(uid: string): boolean {
    const awaited = this.awaited.get(uid);
    if (!awaited) return false;
    awaited.cancel();
    if ((this.slots.get(uid)?.revision ?? 0) > awaited.revision) this.unsent.add(uid);
    return this.awaited.delete(uid);
  }
}
