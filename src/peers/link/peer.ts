import { CloseReason, type Notification } from '../../core/notification/notification.js';
import type { News, Parting, Report, Resumption, Terms, Whereabouts } from '../../core/routing/channel.js';
import type { Cancel, Clock } from '../../util/clock.js';
import { RecentMap } from '../../util/recent-map.js';
import { HOUR, MINUTE, SECOND } from '../../util/units.js';
import { attendanceFromWire, attendanceToWire, NOBODY, type Attendance } from './attendance.js';
import type { Link, Provenance } from './link.js';
import type { ListedPeer } from './listed-peer.js';
import { isLetter, Mailbox, newsLetter, type Letter } from './mailbox.js';
import type { Hello, Holdings, PeerBody, WireReaction } from './messages.js';
import { Offers } from './offers.js';

/** A link that is back this soon, as after a restart, does not send what that screen shows to the phone. */
const GRACE_MS = 10 * SECOND;
/** A relay that does not say what has been seen is taken at its word that it is unlocked. */
const PRESUMED_SEEN_MS = 5 * SECOND;
/** How long an offer that a broken link interrupted waits to be made again. */
const REOFFER_MS = MINUTE;
/** How long a popup on a laptop that has gone to sleep can still answer its app. */
const ABSENCE_MS = 24 * HOUR;

export interface PeerOptions {
  readonly clock: Clock;
  local(): { readonly name: string; readonly machineId: string };
  priorityOf(name: string): number | undefined;
  /** Whether a link of its own leads to that machine, and answers. */
  isNeighbour(machineId: string): boolean;
  onTwin(peer: Peer): void;
  holdingsOf(peer: Peer): Holdings;
  /** News, and offers and withdrawals of the peer's own notifications. */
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
  runId = '';
  /** A run that comes back after another has replaced it was never over: there are two machines. */
  private readonly pastRuns = new RecentMap<string, true>(8);
  /** See `Hello`. Assumed until it has said hello, so that no news is lost. */
  private follows = true;
  private isInGrace = false;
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
      onOffered: (uid) => this.mailbox.retractWithdrawals(uid),
      onTaken: (uid, revision) => this.presumeSeen(uid, revision),
      onOverdue: () => this.onOverdue(),
    });
  }

  get name(): string {
    return `forward:${this.peerName}`;
  }

  /** What TLS has proved, if it is paired. */
  get deviceId(): string | undefined {
    return /^device:(.*)/.exec(this.key)?.[1];
  }

  get linked(): boolean {
    return this.links.length > 0;
  }

  get whereabouts(): Whereabouts {
    const { whereabouts, machineIds } = this.attendance;
    const isDetour = machineIds.length > 1 && this.options.isNeighbour(machineIds[0] ?? '');
    return (this.linked || this.isInGrace) &&
      !isDetour &&
      !machineIds.includes(this.options.local().machineId)
      ? whereabouts
      : 'away';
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

  /** @returns false if the link is not wanted, and has been closed */
  attach(link: Link, hello: Hello, claimedName: string): boolean {
    const { provenance } = link;
    const restarted = hello.runId !== this.runId;
    const rival = this.links.find((other) => other.provenance.preferred && !provenance.preferred);
    const hasTwin = restarted && this.linked && this.pastRuns.has(hello.runId);
    if (hasTwin) {
      for (const each of [link, ...this.links]) each.send({ $case: 'twin', value: {} });
      this.options.onTwin(this);
    }
    if (this.responsive && (hasTwin || (rival && !restarted))) {
      link.close(hasTwin ? 'another machine has its identity' : 'both sides dialled');
      return false;
    }
    if (restarted) this.pastRuns.set(this.runId, true);

    const stale = this.links.filter((other) => restarted || link.supersedes(other));
    this.links = [link, ...this.links.filter((other) => !stale.includes(other))];
    for (const old of stale) old.close('a newer link replaces it');
    link.onMessage = (body) => this.receive(link, body);
    link.onClosed = (why) => this.detach(link, why);
    link.start();

    const named = this.links.find((other) => other.provenance.name !== undefined)?.provenance;
    this.peerName = named?.name ?? claimedName;
    this.linkKind = (named ?? provenance).kind;
    // Of two machines that dial each other, neither is the visitor.
    this.inbound =
      this.linkKind === 'inbound' || (this.linkKind === 'client' && !hello.throughForwardedSocket);
    this.machineId = hello.machineId;
    this.runId = hello.runId;
    this.follows = hello.follows;
    this.attendance = attendanceFromWire(hello.attendance, this.options.clock.elapsed());
    for (const cancel of this.absenceTimers.splice(0)) cancel();
    if (restarted) this.mailbox.onRestart();
    this.startAfresh();
    if (restarted && !this.follows) this.offers.endAll({ type: 'lost' });
    return true;
  }

  /** It had copies before this relay restarted, and the user may well be at it. */
  expect(name: string): void {
    this.peerName = name.replace(/^forward:/, '');
    this.attendance = { ...NOBODY, whereabouts: 'here' };
    this.awaitLink();
  }

  disconnect(why: string): void {
    for (const link of this.links.toReversed()) link.close(why);
  }

  /** It is not coming back, or must not. */
  discard(why: string): void {
    this.disconnect(why);
    for (const cancel of this.absenceTimers.splice(0)) cancel();
    this.isInGrace = false;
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

  show(notification: Notification, report: Report, terms: Terms): void {
    this.offers.show(notification, report, terms);
  }

  resume(notification: Notification, report: Report, resumption: Resumption): void {
    this.offers.resume(notification, report, resumption);
  }

  hear(uid: string, revision: number, news: News): void {
    if (this.follows) this.post(newsLetter(uid, revision, news));
  }

  withdraw(uid: string, parting?: Parting): void {
    this.offers.withdraw(uid, parting);
  }

  forget(uid: string): void {
    this.offers.forget(uid);
  }

  /** On the first link. */
  private startAfresh(): void {
    this.responsive = true;
    this.told = '';
    for (const letter of this.mailbox.unconfirmed) this.send(letter);
    if (this.follows) this.send({ $case: 'holdings', value: this.options.holdingsOf(this) });
    this.offers.rewind();
    this.offers.pump();
  }

  private receive(link: Link, body: PeerBody): void {
    if (isLetter(body) && !this.mailbox.accept(body)) return;
    // Pongs come every few seconds, which is often enough.
    const confirmation = body.$case === 'pong' && this.mailbox.confirmation();
    if (confirmation) this.send(confirmation);

    const revived =
      !this.responsive && link === this.links[0] && (body.$case === 'pong' || body.$case === 'receipt');
    if (revived) this.responsive = true;
    if (body.$case === 'attendance')
      this.attendance = attendanceFromWire(body.value, this.options.clock.elapsed());
    else if (body.$case === 'receipt') this.offers.onReceipt(body.value);
    else if (body.$case === 'reaction') this.onReaction(body.value);
    else if (body.$case === 'holdings') this.offers.onHoldings(body.value);
    else if (body.$case === 'confirmation') this.mailbox.onConfirmation(body.value.sequence);
    else this.options.onIncoming(this, body);
    if (revived) this.offers.pump();
    if (revived || body.$case === 'attendance') this.options.onChanged();
  }

  private onReaction(reaction: WireReaction): void {
    const { uid, revision, what } = reaction;
    // That is all that such a relay says when a route of its own drops a notification.
    if (!this.follows && what?.$case === 'closeReason' && what.value === CloseReason.undefined)
      this.options.onIncoming(this, newsLetter(uid, revision, 'seen'));
    this.offers.onReaction(reaction);
  }

  private presumeSeen(uid: string, revision: number): void {
    if (this.follows || this.whereabouts === 'away') return;
    this.options.clock.after(PRESUMED_SEEN_MS, () => {
      if (this.linked && this.whereabouts !== 'away')
        this.options.onIncoming(this, newsLetter(uid, revision, 'seen'));
    });
  }

  private awaitLink(): void {
    const { clock } = this.options;
    this.isInGrace = true;
    this.absenceTimers = [
      clock.after(GRACE_MS, () => {
        this.isInGrace = false;
        this.options.onChanged();
      }),
      clock.after(REOFFER_MS, () => this.offers.abandon('the link is down')),
      clock.after(ABSENCE_MS, () => this.discard('it has been away for a day')),
    ];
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
      if (index === 0) this.startAfresh();
    } else {
      this.awaitLink();
      this.offers.rewind();
      this.options.onUnlinked(this, why);
      this.offers.stall('the link is down');
    }
    this.options.onChanged();
  }
}
