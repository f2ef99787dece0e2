import { isOpen } from '../../core/delivery/delivery.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Outcome } from '../../core/delivery/events.js';
import { LIMITS } from '../../core/notification/limits.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import {
  CloseReason,
  type Content,
  type Notification,
  type Reaction,
  type Source,
} from '../../core/notification/notification.js';
import { RelayError } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { RecentMap } from '../../util/recent-map.js';
import { authorOf, fingerprintOf, type Claim } from './claims.js';
import type { Letter } from './mailbox.js';
import type { Holdings, Offer, PeerBody, WireNews, Withdrawal } from './messages.js';
import { cleanName, type Names } from './names.js';
import type { Peer } from './peer.js';
import { fromWire, isId, listingFromWire, reactionToWire } from './wire.js';

const MAX_HOPS = 16;

export interface IntakeOptions {
  readonly dispatcher: Dispatcher;
  readonly log: Log;
  readonly names: Names;
  readonly peers: ReadonlyMap<string, Peer>;
  local(): { readonly machineId: string; readonly runId: string };
}

function reactionLetter(uid: string, revision: number, reaction: Reaction): Letter {
  return { $case: 'reaction', value: { uid, revision, what: reactionToWire(reaction), sequence: 0 } };
}

/** Notifications that peers offer: each is shown once, however often and by whichever way it comes. */
export class Intake {
  private readonly seen = new RecentMap<string, Claim>(2 * LIMITS.openNotifications);
  /** By news and uid, the revision that it was of. One that is withdrawn and offered again must not buzz anew. */
  private readonly told = new RecentMap<string, number>(LIMITS.openNotifications);

  private readonly dispatcher: Dispatcher;

  constructor(private readonly options: IntakeOptions) {
    this.dispatcher = options.dispatcher;
  }

  start(): void {
    this.dispatcher.outcomes.add((notification, outcome) => this.onOutcome(notification, outcome));
    this.dispatcher.news.add(({ uid, revision }, news) => {
      if (news !== 'missed') this.told.set(`${news} ${uid}`, revision);
      for (const key of this.recall(uid)?.holders ?? [])
        this.options.peers.get(key)?.hear(uid, revision, news);
    });
  }

  receive(peer: Peer, body: PeerBody): void {
    if (body.$case === 'offer') this.onOffer(peer, body.value);
    if (body.$case === 'withdrawal') this.onWithdrawal(peer, body.value);
    if (body.$case === 'news') this.onNews(peer, body.value);
  }

  holdingsOf({ key }: Peer): Holdings {
    const holdings: Holdings = { questions: [], others: [] };
    for (const delivery of this.dispatcher.all()) {
      const { uid, source } = delivery.notification;
      if (source.kind === 'peer' && isOpen(delivery) && this.recall(uid)?.holders.includes(key))
        (delivery.kind === 'question' ? holdings.questions : holdings.others).push(uid);
    }
    return holdings;
  }

  private onNews(peer: Peer, { uid, revision, what }: WireNews): void {
    if (what !== 'seen' && what !== 'phoned' && what !== 'missed') return;
    this.dispatcher.hear(uid, revision, what, peer, this.recall(uid)?.holders.includes(peer.key) ?? false);
  }

  private onOffer(peer: Peer, offer: Offer): void {
    const { uid, revision, machineIds } = offer;
    if (!isId(uid)) return;
    const answer = (taken: boolean): void =>
      peer.send({ $case: 'receipt', value: { uid, revision, taken, refusal: '' } });
    const [open, { machineId, runId }] = [this.dispatcher.find(uid), this.options.local()];
    const isOurs =
      machineIds.includes(machineId) ||
      uid.startsWith(`${runId}-`) ||
      (open && open.notification.source.kind !== 'peer');
    if (!offer.notification || machineIds.length > MAX_HOPS || !machineIds.every(isId) || isOurs)
      return answer(false);
    try {
      const content = withoutLocalPaths(fromWire(offer.notification));
      const verdict = this.judge(peer, offer, fingerprintOf(content));
      if (verdict === 'new') return this.take(peer, offer, content);
      if (verdict === 'foreign') return answer(false);
      const seen = this.seen.get(uid);
      // Otherwise its receipt is yet to come, and now goes to this peer as well.
      if (verdict === 'outdated' || seen?.closed || open?.state !== 'offered') answer(true);
      if (seen?.closed) peer.post(reactionLetter(uid, revision, seen.closed));
    } catch (error) {
      if (!(error instanceof RelayError)) throw error;
      this.options.log.debug(`Refused a notification from ${peer.peerName}: ${error.message}`);
      if (this.seen.get(uid)?.holders[0] === peer.key) this.seen.delete(uid);
      peer.send({ $case: 'receipt', value: { uid, revision, taken: false, refusal: error.message } });
    }
  }

  /** Notes the peer's claim to a notification, if it has one. */
  private judge(
    peer: Peer,
    { uid, revision }: Offer,
    fingerprint: string,
  ): 'new' | 'repeat' | 'outdated' | 'foreign' {
    const seen = this.recall(uid);
    const claim = (holders: string[]): 'new' => (
      this.seen.set(uid, { revision, fingerprint, holders }),
      'new'
    );
    if (!seen) return claim([peer.key]);
    const others = seen.holders.filter((key) => key !== peer.key);
    const isOwner = (seen.holders[0] ?? peer.key) === peer.key;
    const isAuthor = !isOwner && authorOf(uid, this.options.peers.values()) === peer.key;
    if (revision === seen.revision && (isOwner || fingerprint === seen.fingerprint)) {
      seen.holders = isOwner || isAuthor ? [peer.key, ...others] : [...others, peer.key];
      return 'repeat';
    }
    if (!isAuthor && revision < seen.revision) return 'outdated';
    if (!isAuthor && !isOwner) return 'foreign';
    const impostor = revision <= seen.revision && this.dispatcher.find(uid);
    if (impostor) this.dispatcher.close(impostor.notification.id);
    return claim([peer.key]);
  }

  private take(peer: Peer, offer: Offer, content: Content): void {
    const { uid, revision, machineIds } = offer;
    const { names } = this.options;
    const via = { key: peer.key, name: peer.deviceId ? names.ofDevice(peer.deviceId) : peer.peerName };
    const path = machineIds.includes(peer.machineId) ? machineIds : [...machineIds, peer.machineId];
    const claimed = peer.deviceId ? cleanName(offer.origin) : names.unverified(offer.origin);
    // A peer's own notifications bear the name that this side knows it by, not the one that it claims.
    const source: Source = {
      kind: 'peer',
      via,
      path,
      origin: path.length > 1 ? claimed : peer.peerName,
      followed: offer.followed,
      covered: offer.covered || this.told.get(`phoned ${uid}`) === revision,
      seen: offer.seen || this.told.get(`seen ${uid}`) === revision,
      ageMs: offer.ageMs,
    };
    if (offer.listing) {
      return this.dispatcher.catchUp.takeListing(
        listingFromWire(offer.listing, via.name),
        path,
        (arrived) => {
          const notice = { uid, revision, source };
          if (!arrived) return this.onOutcome(notice, { type: 'refused', reason: 'nobody is there' });
          this.onOutcome(notice, { type: 'taken' });
          this.onOutcome(notice, { type: 'closed', reason: CloseReason.expired });
        },
      );
    }
    this.dispatcher.submit({ content, source, identity: { uid, revision } });
  }

  private onWithdrawal(peer: Peer, { uid, final, lapsed }: Withdrawal): void {
    const [seen, open] = [this.recall(uid), this.dispatcher.find(uid)];
    if (!seen?.holders.includes(peer.key) || (open && open.notification.source.kind !== 'peer')) return;
    if (seen.holders[0] !== peer.key)
      return void (seen.holders = seen.holders.filter((key) => key !== peer.key));
    // The peer still wants news of one that has lapsed.
    if (lapsed) return void (open && this.dispatcher.close(open.notification.id, CloseReason.closed, true));
    seen.holders = final ? [] : seen.holders.slice(1);
    if (seen.holders.length > 0) return;
    if (open) this.dispatcher.close(open.notification.id, final ? CloseReason.closed : CloseReason.undefined);
    else this.dispatcher.recall(uid);
    // One that has only moved elsewhere may come back, and is then shown again.
    if (!final) this.seen.delete(uid);
  }

  private onOutcome(
    { uid, revision, source }: Pick<Notification, 'uid' | 'revision' | 'source'>,
    outcome: Outcome,
  ): void {
    const seen = source.kind === 'peer' ? this.recall(uid) : undefined;
    if (seen?.revision !== revision) return;
    if (outcome.type === 'refused') this.seen.delete(uid);
    if (outcome.type === 'closed') seen.closed = outcome;
    for (const key of seen.holders) {
      const peer = this.options.peers.get(key);
      if (outcome.type === 'taken' || outcome.type === 'refused') {
        peer?.send({
          $case: 'receipt',
          value: { uid, revision, taken: outcome.type === 'taken', refusal: '' },
        });
      } else {
        peer?.post(reactionLetter(uid, revision, outcome));
      }
    }
  }

  /** An entry that came out of the spool, or has been open for long, is not in `seen`. */
  private recall(uid: string): Claim | undefined {
    const notification = this.seen.has(uid) ? undefined : this.dispatcher.find(uid)?.notification;
    const via = notification?.source.via;
    if (via)
      this.seen.set(uid, {
        revision: notification.revision,
        fingerprint: fingerprintOf(notification),
        holders: [via.key],
      });
    return this.seen.get(uid);
  }
}
