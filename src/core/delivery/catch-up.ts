import { headline } from '../notification/notices.js';
import type { Listing, Notification } from '../notification/notification.js';
import { peerInUse } from '../routing/router.js';
import { isAttended, isInUse, type Surroundings } from '../routing/situation.js';
import type { Event, SharedEffect } from './events.js';
import type { Entry } from './ledger.js';
import { Sightings, type Attention } from './sightings.js';
import { Summaries, type SummariesPorts } from './summaries.js';

export interface CatchUpPorts extends SummariesPorts {
  readonly attention: Attention;
  dispatch(entry: Entry, event: Event): void;
}

/** Carries out what following asks for across deliveries: it watches for the user, and tells them what they missed. */
export class CatchUp {
  private readonly sightings: Sightings<Entry | 'forgotten'>;
  private readonly summaries: Summaries;
  private wasAttended = false;
  /** Forgotten for lack of room while they were before the user, and not yet seen. */
  private forgottenUnseen = 0;

  constructor(private readonly ports: CatchUpPorts) {
    this.sightings = new Sightings(ports.clock, ports.attention);
    this.summaries = new Summaries(ports);
  }

  /** @returns whether the user has come back to this desktop */
  look(surroundings: Surroundings): boolean {
    const [before, attended] = [this.wasAttended, isAttended(surroundings)];
    this.wasAttended = attended;
    this.sightings.reload(surroundings.presence.seesInput);
    if (attended) return !before;
    this.sightings.clear();
    this.summaries.onLeaving();
    this.summaries.count(this.forgottenUnseen, 0);
    this.forgottenUnseen = 0;
    return false;
  }

  perform(
    effect: Extract<SharedEffect, { type: 'watch' | 'list' | 'count' }>,
    entry: Entry,
    notification: Notification,
  ): void {
    const { ports } = this;
    if (effect.type === 'watch') {
      const { revision } = notification;
      this.sightings.add(entry, () => ports.dispatch(entry, { type: 'sighted', revision }));
    } else if (effect.type === 'list') {
      const { screen, whole, phoned } = effect;
      const done = (arrived: boolean): void => ports.dispatch(entry, { type: 'listed', screen, arrived });
      if (whole) this.summaries.repeat(screen, notification, done);
      else
        this.summaries.add(
          screen,
          { lines: [headline(notification)], total: 1, phoned: Number(phoned) },
          done,
        );
    } else if (effect.missed) {
      this.summaries.count(1, Number(effect.phoned));
    } else if (this.forgottenUnseen++ === 0) {
      this.sightings.add('forgotten', () => (this.forgottenUnseen = 0));
    }
  }

  /** Takes a peer's part of the summary, for this desktop or, on a hub, for the peer in use. */
  takeListing(listing: Listing, path: readonly string[], done: (arrived: boolean) => void): void {
    const surroundings = this.ports.surroundings();
    const peers = surroundings.peers.filter(({ machineId }) => !path.includes(machineId));
    const screen = surroundings.desktop ?? peerInUse(peers);
    if (!screen || !isInUse(screen, surroundings)) return done(false);
    this.summaries.add(screen, listing, done, path);
    this.summaries.flush();
  }

  forget(entry: Entry): void {
    this.sightings.remove(entry);
  }

  flush(): void {
    this.summaries.flush();
  }

  stop(): void {
    this.sightings.clear();
    this.summaries.stop();
  }
}
