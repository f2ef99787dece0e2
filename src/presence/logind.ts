import { Bus } from '../bus/connection.js';
import { endpoint, PROPERTIES } from '../bus/names.js';
import { Listeners } from '../util/listeners.js';
import { SECOND } from '../util/units.js';
import type { PresenceSource, Reading } from './source.js';

const NAME = 'org.freedesktop.login1';
const MANAGER = endpoint(NAME, undefined, `${NAME}.Manager`);
const GRAPHICAL_TYPES: readonly unknown[] = ['x11', 'wayland', 'mir'];
const RECONNECT_MS = 30 * SECOND;

type SessionProperties = Record<string, unknown>;

/** The user's graphical sessions, as logind on the system bus has them. The relay itself is in none. */
export class Logind implements PresenceSource {
  readonly name = 'logind';
  /** The machine has woken from sleep. */
  readonly resumed = new Listeners();
  private bus: Bus | undefined;
  private sessions: SessionProperties[] = [];
  private changed: () => void = () => undefined;
  private refreshes = 0;
  private retry: NodeJS.Timeout | undefined;
  private stopped = false;
  private asleep = false;
  /** `IdleHint` stays false for ever where nothing sets it, so false means something only after a true. */
  private idleHintWorks = false;

  constructor(
    private readonly address: string,
    private readonly uid: number,
  ) {}

  read(): Reading | undefined {
    const reading = this.readSessions();
    return this.asleep ? { ...reading, asleep: true } : reading;
  }

  get sessionIds(): string[] {
    return this.sessions.map(({ Id }) => String(Id));
  }

  async start(changed: () => void): Promise<void> {
    this.changed = changed;
    const bus = await Bus.open(this.address).catch(() => undefined);
    if (this.stopped) return bus?.close();
    if (!bus) return this.reconnectLater();
    this.bus = bus;
    const refresh = (): void => void this.readAgain(bus);
    bus.lost.add(() => {
      this.asleep = false;
      refresh();
      this.reconnectLater();
    });
    bus.watchOwners((name) => name === NAME && refresh());
    bus.subscribe({ sender: NAME, interface: PROPERTIES, member: 'PropertiesChanged' }, ({ body }) => {
      if (body[0] === `${NAME}.Session`) refresh();
    });
    bus.subscribe({ sender: NAME, interface: MANAGER.interface }, ({ member, body }) => {
      if (member === 'PrepareForSleep') this.onSleep(body[0] === true);
      refresh();
    });
    await this.readAgain(bus);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.retry);
    await this.bus?.close();
  }

  private readSessions(): Reading | undefined {
    if (this.sessions.length === 0) return undefined;
    // A session in the background, after a switch of user or terminal, is as unseen as a locked one.
    const present = this.sessions.find(({ Active, LockedHint }) => Active !== false && LockedHint !== true);
    if (!present) return { locked: true };
    const sinceChangeMs = Date.now() - Number(present.IdleSinceHint) / 1000;
    const whileIdle = Number(present.IdleSinceHint) ? sinceChangeMs : Infinity;
    const otherwise = this.idleHintWorks && sinceChangeMs < 60 * SECOND ? 0 : undefined;
    return { locked: false, idleMs: present.IdleHint === true ? whileIdle : otherwise, isSecondBest: true };
  }

  private onSleep(asleep: boolean): void {
    this.asleep = asleep;
    // At once, since nothing holds the sleep back while peers are told.
    this.changed();
    if (!asleep) this.resumed.emit();
  }

  private reconnectLater(): void {
    this.retry = setTimeout(() => void this.start(this.changed), RECONNECT_MS);
  }

  private async readAgain(bus: Bus): Promise<void> {
    const turn = ++this.refreshes;
    const [listed] = await bus.call<[unknown]>(MANAGER, 'ListSessions').catch(() => []);
    const own = (Array.isArray(listed) ? (listed as unknown[][]) : []).filter(([, uid]) => uid === this.uid);
    const all = await Promise.all(
      own.map(([, , , , path]) =>
        bus.properties(endpoint(NAME, String(path), `${NAME}.Session`)).catch((): SessionProperties => ({})),
      ),
    );
    if (turn !== this.refreshes) return;
    this.sessions = all.filter(
      ({ Type, Class = 'user', State }) =>
        GRAPHICAL_TYPES.includes(Type) && String(Class).startsWith('user') && State !== 'closing',
    );
    this.idleHintWorks ||= this.sessions.some(({ IdleHint }) => IdleHint === true);
    this.changed();
  }
}
