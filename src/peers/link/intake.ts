import { isOpen } from '../../core/delivery/delivery.js';
import type { Dispatcher } from '../../core/delivery/dispatcher.js';
import type { Outcome } from '../../core/delivery/events.js';
import { LIMITS } from '../../core/notification/limits.js';
import { withoutLocalPaths } from '../../core/notification/local-paths.js';
import {
  CloseReason,
  type Notification,
  type Reaction,
  type Source,
} from '../../core/notification/notification.js';
import { RelayError } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { RecentMap } from '../../util/recent-map.js';
import type { Letter } from './mailbox.js';
import type { Holdings, Offer, PeerBody, WireNews, Withdrawal } from './messages.js';
import type { Peer } from './peer.js';
import { cleanName, fromWire, listingFromWire, reactionToWire } from './wire.js';

const MAX_HOPS = 16;
const ID = /^[\w-]{1,64}$/;

interface Seen {
  readonly revision: number;
  /** The keys of the peers that offered this revision: in a ring there are several. */
  readonly holders: Set<string>;
  closed?: Reaction;
}

function reactionLetter(uid: string, revision: number, reaction: Reaction): Letter {
  return { $case: 'reaction', value: { uid, revision, what: reactionToWire(reaction), sequence: 0 } };
}

/** Notifications that peers offer: each is shown once, however often and by whichever way it comes. */
export class Intake {
  private readonly seen = new RecentMap<string, Seen>(2 * LIMITS.openNotifications);
  /** By uid, the revision that has been to the phone. One that is withdrawn and offered again must not buzz anew. */
  private readonly phoned = new RecentMap<string, number>(LIMITS.openNotifications);

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly log: Log,
    private readonly machineId: () => string,
    private readonly peerByKey: (key: string) => Peer | undefined,
  ) {}

  start(): void {
    this.dispatcher.outcomes.add((notification, outcome) => this.onOutcome(notification, outcome));
    this.dispatcher.news.add(({ uid, revision }, news) => {
      if (news === 'phoned') this.phoned.set(uid, revision);
      for (const key of this.recall(uid)?.holders ?? []) this.peerByKey(key)?.hear(uid, revision, news);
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
      if (source.kind === 'peer' && isOpen(delivery) && this.recall(uid)?.holders.has(key))
        (delivery.kind === 'question' ? holdings.questions : holdings.others).push(uid);
    }
    return holdings;
  }

  private onNews(peer: Peer, { uid, revision, what }: WireNews): void {
    if (what !== 'seen' && what !== 'phoned' && what !== 'missed') return;
    this.dispatcher.hear(uid, revision, what, peer, this.recall(uid)?.holders.has(peer.key) ?? false);
  }

  private onOffer(peer: Peer, offer: Offer): void {
    const { uid, revision, machineIds } = offer;
    const answer = (taken: boolean): void => peer.send({ $case: 'receipt', value: { uid, revision, taken } });
    const open = this.dispatcher.find(uid);
    const wellFormed =
      ID.test(uid) && machineIds.length <= MAX_HOPS && machineIds.every((id) => id.length <= 128);
    const isOurs =
      machineIds.includes(this.machineId()) || (open && open.notification.source.kind !== 'peer');
    if (!offer.notification || !wellFormed || isOurs) return answer(false);

    const seen = this.recall(uid);
    if (seen && revision <= seen.revision) {
      if (revision === seen.revision) seen.holders.add(peer.key);
      // Otherwise its receipt is yet to come, and now goes to this peer as well.
      if (revision < seen.revision || seen.closed || open?.state !== 'offered') answer(true);
      if (seen.closed) peer.post(reactionLetter(uid, revision, seen.closed));
      return;
    }

    const via = { key: peer.key, name: peer.peerName };
    const path = machineIds.includes(peer.machineId) ? machineIds : [...machineIds, peer.machineId];
    // A peer's own notifications bear the name that this side knows it by, not the one that it claims.
    const source: Source = {
      kind: 'peer',
      via,
      path,
      origin: path.length > 1 ? cleanName(offer.origin) : via.name,
      followed: offer.followed,
      covered: offer.covered || this.phoned.get(uid) === revision,
      seen: offer.seen,
      ageMs: offer.ageMs,
    };
    this.seen.set(uid, { revision, holders: new Set([peer.key]) });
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
    try {
      this.dispatcher.submit({
        content: withoutLocalPaths(fromWire(offer.notification)),
        source,
        identity: { uid, revision },
      });
    } catch (error) {
      if (!(error instanceof RelayError)) throw error;
      this.log.debug(`Refused a notification from ${via.name}: ${error.message}`);
      this.seen.delete(uid);
      answer(false);
    }
  }

  private onWithdrawal(peer: Peer, { uid, final, lapsed }: Withdrawal): void {
    const holders = this.recall(uid)?.holders;
    const open = this.dispatcher.find(uid);
    if (!holders?.has(peer.key)) return;
    // The peer still wants news of one that has lapsed.
    if (lapsed) return void (open && this.dispatcher.close(open.notification.id, CloseReason.closed, true));
    holders.delete(peer.key);
    if (holders.size > 0 && !final) return;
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
      const peer = this.peerByKey(key);
      if (outcome.type === 'taken' || outcome.type === 'refused') {
        peer?.send({ $case: 'receipt', value: { uid, revision, taken: outcome.type === 'taken' } });
      } else {
        peer?.post(reactionLetter(uid, revision, outcome));
      }
    }
  }

  /** An entry that came out of the spool, or has been open for long, is not in `seen`. */
  private recall(uid: string): Seen | undefined {
    const notification = this.seen.has(uid) ? undefined : this.dispatcher.find(uid)?.notification;
    const via = notification?.source.via;
    if (via) this.seen.set(uid, { revision: notification.revision, holders: new Set([via.key]) });
    return this.seen.get(uid);
  }
}
