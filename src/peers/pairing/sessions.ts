import { RelayError } from '../../util/errors.js';
import { RecentMap } from '../../util/recent-map.js';

const MAX_PENDING = 8;

export interface Session {
  readonly id: string;
  readonly code: string;
  /** Wiped as soon as the session is over. */
  pin: string;
  status: 'pending' | 'completed' | 'failed' | 'expired';
  /** Its one attempt has begun. */
  spent: boolean;
  deviceName: string;
}

/** The pairing sessions that this machine has opened, and the outcomes of recent ones. */
export class Sessions {
  private readonly byCode = new RecentMap<string, Session>(100);
  private readonly timers = new Map<Session, NodeJS.Timeout>();

  constructor(private readonly onExpired: (session: Session) => void) {}

  pending(): Session[] {
    return [...this.timers.keys()];
  }

  get(code: string): Session | undefined {
    return this.pending().find((session) => session.code === code) ?? this.byCode.get(code);
  }

  open(id: string, code: string, pin: string, timeoutMs: number): void {
    if (this.timers.size >= MAX_PENDING) {
      throw new RelayError('limit', `Too many pairing sessions are open; the limit is ${MAX_PENDING}`);
    }
    const session: Session = { id, code, pin, status: 'pending', spent: false, deviceName: '' };
    this.byCode.set(code, session);
    this.timers.set(
      session,
      setTimeout(() => this.end(session, 'expired') && this.onExpired(session), timeoutMs),
    );
  }

  /** Records how it went when this machine answered another's session. */
  note(id: string, code: string, status: Session['status'], deviceName: string): void {
    if (this.get(code)?.status !== 'completed')
      this.byCode.set(code, { id, code, pin: '', status, spent: true, deviceName });
  }

  /** Hands out a session once. Whatever comes of the attempt, there is no second. */
  spend(code: unknown): Session | undefined {
    const session = this.pending().find((candidate) => candidate.code === code && !candidate.spent);
    if (session) session.spent = true;
    return session;
  }

  /** @returns false if it was over already */
  end(session: Session, status: Session['status']): boolean {
    clearTimeout(this.timers.get(session));
    if (!this.timers.delete(session)) return false;
    session.status = status;
    session.pin = '';
    return true;
  }

  stop(): void {
    for (const session of this.pending()) this.end(session, 'failed');
  }
}
