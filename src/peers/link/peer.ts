import { CloseReason, type Notification } from '../../core/notification/notification.js';
import type { PeerChannel, Report, Whereabouts } from '../../core/routing/channel.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { HOUR, MINUTE } from '../../util/units.js';
import { attendanceFromWire, attendanceToWire, NOBODY, type Attendance } from './attendance.js';
import type { Link, Provenance } from './link.js';
import { Mailbox, type Letter } from './mailbox.js';
import type { Hello, PeerBody } from './messages.js';
import { Offers } from './offers.js';
import { cleanName } from './wire.js';

/** How long an offer that a broken link interrupted waits to be made again. */
const REOFFER_MS = MINUTE;
/** How long a popup on a laptop that has gone to sleep can still answer its app. */
const ABSENCE_MS = 24 * HOUR;

/** What `notify-relayctl peers` shows of a channel. */
export interface ListedPeer extends PeerChannel {
  readonly peerName: string;
  readonly linkKind: Provenance['kind'];
  readonly linked: boolean;
  readonly responsive: boolean;
  readonly legacy: boolean;
}

export interface PeerOptions {
  readonly clock: Clock;
  local(): { readonly name: string; readonly machineId: string };
  priorityOf(name: string): number | undefined;
  /** Offers and withdrawals of the peer's own notifications. */
  onIncoming(peer: Peer, body: PeerBody): void;
  onChanged(): void;
  onUnlinked(peer: Peer, why: string): void;
  onForgotten(peer: Peer): void;
}

/** Another relay, across all the links that there have been to it. */
export class Peer implements ListedPeer {
  readonly can = { leaveMachine: true, reportExpiry: true, keepTrying: false, findUser: false };
  readonly legacy = false;
  peerName = '';
  machineId = '';
  inbound = false;
  linkKind: Provenance['kind'] = 'client';
  /** False from a missed receipt until it answers again. */
  responsive = true;
  attendance = NOBODY;
  /** Two relays that are both configured to dial have two. The first is in use. */
  private links: Link[] = [];
  private runId = '';
  private told = '';
  private readonly mailbox = new Mailbox();
  private absenceTimers: Cancel[] = [];
  private readonly offers: Offers;

  constructor(
    readonly key: string,
    private readonly options: PeerOptions,
  ) {
    this.offers = new Offers({
      clock: options.clock,
      local: () => options.local(),
      canSend: () => this.linked && this.responsive,
      send: (body) => this.send(body),
      post: (letter) => this.post(letter),
      onOverdue: () => this.onOverdue(),
    });
  }

  get name(): string {
    return `forward:${this.peerName}`;
  }

  get linked(): boolean {
    return this.links.length > 0;
  }

  get whereabouts(): Whereabouts {
    const { whereabouts, machineIds } = this.attendance;
    return this.linked && !machineIds.includes(this.options.local().machineId) ? whereabouts : 'away';
  }

  get lastInputAt(): number {
    return this.attendance.lastInputAt;
  }

  get priority(): number | undefined {
    return this.options.priorityOf(this.peerName);
  }

  get waiting(): number {
    return this.offers.waiting;
  }

  attach(link: Link, hello: Hello, claimedName: string): void {
    const { provenance } = link;
    const restarted = hello.runId !== this.runId;
    const rival = this.links.find((other) => other.provenance.preferred && !provenance.preferred);
    if (rival && !restarted && this.responsive) return link.close('both sides dialled');

    // A machine that dials again has lost its old link, even if this end has not noticed.
    const isStale = ({ provenance: old }: Link): boolean =>
      restarted ||
      provenance.kind === 'paired' ||
      (old.dialled === provenance.dialled && old.name === provenance.name);
    const stale = this.links.filter(isStale);
    this.links = [link, ...this.links.filter((other) => !isStale(other))];
    for (const old of stale) old.close('a newer link replaces it');
    link.onMessage = (body) => this.receive(link, body);
    link.onClosed = (why) => this.detach(link, why);
    link.start();

    const named = this.links.find((other) => other.provenance.name !== undefined)?.provenance;
    this.peerName = named?.name ?? cleanName(claimedName);
    this.linkKind = (named ?? provenance).kind;
    // Of two machines that dial each other, neither is the visitor.
    this.inbound =
      this.linkKind === 'inbound' || (this.linkKind === 'client' && !hello.throughForwardedSocket);
    this.machineId = hello.machineId;
    this.runId = hello.runId;
    this.attendance = attendanceFromWire(hello.attendance, this.options.clock.elapsed());
    for (const cancel of this.absenceTimers.splice(0)) cancel();
    if (restarted) this.mailbox.onRestart();
    this.resume();
    if (restarted) this.offers.endAll({ type: 'lost' });
  }

  disconnect(why: string): void {
    for (const link of this.links.toReversed()) link.close(why);
  }

  /** It is not coming back, or must not. */
  discard(why: string): void {
    this.disconnect(why);
    for (const cancel of this.absenceTimers.splice(0)) cancel();
    this.offers.abandon(why);
    this.offers.endAll({ type: 'closed', reason: CloseReason.expired });
    this.options.onForgotten(this);
  }

  send(body: PeerBody): void {
    this.links[0]?.send(body);
  }

  /** For clicks, closes and withdrawals, which still matter after a broken link has healed. */
  post(letter: Letter): void {
    this.mailbox.post(letter);
    this.send(letter);
  }

  tell(attendance: Attendance): void {
    const told = [attendance.whereabouts, attendance.lastInputAt, ...attendance.machineIds].join();
    if (told !== this.told)
      this.send({ $case: 'attendance', value: attendanceToWire(attendance, this.options.clock.elapsed()) });
    this.told = told;
  }

  refusal(): string | undefined {
    if (!this.linked) return 'it is not linked';
    return this.responsive ? undefined : 'it has stopped answering';
  }

  show(notification: Notification, report: Report): void {
    this.offers.show(notification, report);
  }

  withdraw(uid: string, final?: boolean): void {
    this.offers.withdraw(uid, final);
  }

  forget(uid: string): void {
    this.offers.forget(uid);
  }

  /** Starts afresh on the first link. */
  private resume(): void {
    this.responsive = true;
    this.told = '';
    for (const letter of this.mailbox.unconfirmed) this.send(letter);
    this.offers.rewind();
    this.offers.pump();
  }

  private receive(link: Link, body: PeerBody): void {
    if ((body.$case === 'reaction' || body.$case === 'withdrawal') && !this.mailbox.accept(body)) return;
    // Pongs come every few seconds, which is often enough.
    const confirmation = body.$case === 'pong' && this.mailbox.confirmation();
    if (confirmation) this.send(confirmation);

    const revived =
      !this.responsive && link === this.links[0] && (body.$case === 'pong' || body.$case === 'receipt');
    if (revived) this.responsive = true;
    if (body.$case === 'attendance')
      this.attendance = attendanceFromWire(body.value, this.options.clock.elapsed());
    else if (body.$case === 'receipt') this.offers.onReceipt(body.value);
    else if (body.$case === 'reaction') this.offers.onReaction(body.value);
    else if (body.$case === 'confirmation') this.mailbox.onConfirmation(body.value.sequence);
    else this.options.onIncoming(this, body);
    if (revived) this.offers.pump();
    if (revived || body.$case === 'attendance') this.options.onChanged();
  }

  private onOverdue(): void {
    const wasResponsive = this.responsive;
    this.responsive = false;
    if (!wasResponsive) return;
    this.links[0]?.ping();
    this.offers.stall('no acknowledgement in 3 s');
    this.options.onChanged();
  }

  private detach(link: Link, why: string): void {
    const index = this.links.indexOf(link);
    if (index < 0) return;
    this.links.splice(index, 1);
    if (this.linked) {
      if (index === 0) this.resume();
    } else {
      this.absenceTimers = [
        this.options.clock.after(REOFFER_MS, () => this.offers.abandon('the link is down')),
        this.options.clock.after(ABSENCE_MS, () => this.discard('it has been away for a day')),
      ];
      this.offers.rewind();
      this.options.onUnlinked(this, why);
      this.offers.stall('the link is down');
    }
    this.options.onChanged();
  }
}
