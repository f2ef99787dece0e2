import type { Cancel, Clock } from '../../util/clock.js';
import { SECOND } from '../../util/units.js';
import { joinListings, NO_LISTING, summaryNotice } from '../notification/notices.js';
import type { Content, Listing, Source, Submission } from '../notification/notification.js';
import type { Channel } from '../routing/channel.js';
import type { Surroundings } from '../routing/situation.js';

/** Linked peers hear of the user's return at once, and their part of the summary is this quick to come. */
const GATHER_MS = 0.7 * SECOND;
/** A part that is later, as after a sleep, is added to the summary that is still on the screen. */
const AMEND_MS = 30 * SECOND;

type Done = (arrived: boolean) => void;

export interface SummariesPorts {
  readonly clock: Clock;
  surroundings(): Surroundings;
  post(notice: Submission, done: Done, accepted?: (id: number) => void): void;
  isOpen(id: number): boolean;
}

interface Gathering {
  listing: Listing;
  readonly done: Done[];
  /** The machines that its parts have passed, which it must not go back to. */
  readonly path: Set<string>;
  cancel?: Cancel;
}

/** Gathers what the user has missed into one notice, for the screen at which they are back. */
export class Summaries {
  private readonly gatherings = new Map<Channel, Gathering>();
  private shown: { readonly id: number; readonly at: number; readonly listing: Listing } | undefined;
  /** Those that there was no room to remember. */
  private forgotten = NO_LISTING;

  constructor(private readonly ports: SummariesPorts) {}

  add(screen: Channel, listing: Listing, done: Done, path: readonly string[] = []): void {
    const gathering = this.gatherings.get(screen) ?? {
      listing: NO_LISTING,
      done: [],
      path: new Set<string>(),
    };
    this.gatherings.set(screen, gathering);
    gathering.listing = joinListings(gathering.listing, listing);
    gathering.done.push(done);
    for (const machine of path) gathering.path.add(machine);
  }

  count(total: number, phoned: number): void {
    this.forgotten = joinListings(this.forgotten, { lines: [], total, phoned });
  }

  /** Shows a notification again whose id has ended. */
  repeat(screen: Channel, content: Content, done: Done): void {
    const again = { ...content, actions: [], expireTimeout: -1 };
    this.ports.post({ content: again, source: { kind: 'relay', screen: screen.name } }, done);
  }

  /** To be called when nothing more is about to be added. */
  flush(): void {
    for (const [screen, gathering] of this.gatherings) {
      const { desktop, peers } = this.ports.surroundings();
      if (screen !== desktop || peers.length === 0) this.show(screen, gathering);
      else gathering.cancel ??= this.ports.clock.after(GATHER_MS, () => this.show(screen, gathering));
    }
  }

  /** The next return gets a summary of its own. */
  onLeaving(): void {
    this.shown = undefined;
  }

  stop(): void {
    for (const { cancel } of this.gatherings.values()) cancel?.();
    this.gatherings.clear();
  }

  private show(screen: Channel, gathering: Gathering): void {
    const { ports, shown, forgotten } = this;
    gathering.cancel?.();
    this.gatherings.delete(screen);
    this.forgotten = NO_LISTING;
    const now = ports.clock.elapsed();
    const isHere = !screen.can.leaveMachine;
    const amended =
      isHere && shown && now - shown.at < AMEND_MS && ports.isOpen(shown.id) ? shown : undefined;
    const listing = [amended?.listing ?? NO_LISTING, forgotten, gathering.listing].reduce(joinListings);
    const source: Source = { kind: 'relay', screen: screen.name, listing, path: [...gathering.path] };
    const done = (arrived: boolean): void => {
      if (!arrived) this.count(forgotten.total, forgotten.phoned);
      for (const part of gathering.done) part(arrived);
    };
    ports.post({ content: summaryNotice(listing), source, replacesId: amended?.id }, done, (id) => {
      if (isHere) this.shown = { id, at: now, listing };
    });
  }
}
