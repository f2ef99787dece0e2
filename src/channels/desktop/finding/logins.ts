import type { Bus } from '../../../bus/connection.js';
import { SYSTEMD } from '../../../bus/systemd.js';
import type { Environment } from '../../../system/paths.js';
import type { Cancel } from '../../../util/clock.js';
import { SECOND } from '../../../util/units.js';
import { currentSession, sessionKey, watchDisplays, type Session } from './session.js';

/** How long a desktop's shell is given to appear. A notification that waits for it times out after 25 s. */
const EARLY_MS = 15 * SECOND;
/** systemd sends no signal when its environment changes. */
const POLL_MS = 5 * SECOND;
const FRESH_MS = 100;

export interface LoginEvents {
  /** Whether nothing draws, or nothing is known of the display. */
  isWanting(): boolean;
  /** The session may have changed. */
  review(): Promise<void>;
  compositorStarts(): void;
}

/** The graphical session, through logins and logouts. */
export class Logins {
  session: Session | undefined;
  /** Within moments of the session's start, or the relay's. */
  isEarly = false;
  private hasSystemd = false;
  private readonly checkedAt = { call: 0, connection: 0 };
  private earlyTimer: NodeJS.Timeout | undefined;
  private poll: NodeJS.Timeout | undefined;
  private cancels: Cancel[] = [];

  constructor(
    private readonly bus: Bus,
    private readonly env: Environment,
    private readonly events: LoginEvents,
  ) {}

  start(): void {
    const { bus, events } = this;
    void bus.ownerOf(SYSTEMD.destination).then((owner) => (this.hasSystemd = owner !== undefined));
    this.cancels = [
      () => clearInterval(this.poll),
      bus.watchOwners((name, owner) => {
        if (name === SYSTEMD.destination) this.hasSystemd = owner !== '';
        // A session's first programs connect well before its notification daemon does.
        else if (name === owner) void this.refresh('connection');
      }),
      watchDisplays(this.env, (isWayland) => {
        if (isWayland) events.compositorStarts();
        void events.review();
      }),
    ];
  }

  /** To be called whenever `isWanting` may have changed. */
  pollIfWanting(): void {
    clearInterval(this.poll);
    if (!this.events.isWanting()) return;
    this.poll = setInterval(() => {
      if (this.hasSystemd || this.session) void this.events.review();
    }, POLL_MS);
  }

  stop(): void {
    clearTimeout(this.earlyTimer);
    for (const cancel of this.cancels.splice(0)) cancel();
  }

  /** With no desktop under systemd, one may just have appeared. @returns a promise if that takes finding out */
  refresh(cause: 'call' | 'connection' = 'call'): Promise<void> | undefined {
    if (!this.hasSystemd || !this.events.isWanting() || performance.now() - this.checkedAt[cause] < FRESH_MS)
      return undefined;
    return currentSession(this.bus, this.env).then(async (session) => {
      if (sessionKey(session) !== sessionKey(this.session)) await this.events.review();
      this.checkedAt[cause] = performance.now();
    });
  }

  /** @returns whether a session has begun */
  async update(): Promise<boolean> {
    const before = sessionKey(this.session);
    this.session = await currentSession(this.bus, this.env);
    if (sessionKey(this.session) === before) return false;
    clearTimeout(this.earlyTimer);
    this.isEarly = this.session !== undefined;
    if (this.isEarly)
      this.earlyTimer = setTimeout(() => ((this.isEarly = false), void this.events.review()), EARLY_MS);
    return this.isEarly;
  }
}
