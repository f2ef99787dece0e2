import { rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { NewerFormatError, readVersioned, writePrivate, writeVersioned } from '../../../store/files.js';
import { quoteWord } from '../../../util/command-line.js';
import { messageOf } from '../../../util/errors.js';
import type { Log } from '../../../util/log.js';
import { isRecord } from '../../../util/typed.js';
import type { Session } from './session.js';
import type { Way } from './way.js';

const FORMAT = 1;
/** A shell command that starts the user's daemon, for when there is no relay to read the other file. */
export const WAY_BACK_FILE = 'way-back';
export const LAST_LOGIN_FILE = 'desktop.json';

/** What has drawn the popups. */
export type Drawer =
  /** A daemon that the user started, and that the relay can run. Its environment is not kept: it may hold secrets. */
  | {
      readonly is: 'daemon';
      readonly program: string;
      readonly argv: readonly string[];
      readonly cwd?: string;
      readonly unit?: string;
    }
  /** A program that has to find the name free. `missed`: it did not come at the last login. */
  | { readonly is: 'owner'; readonly missed?: boolean };

function isDrawer(value: unknown): value is Drawer {
  if (!isRecord(value)) return false;
  const { is, program, argv, cwd = '', unit = '' } = value;
  return (
    is === 'owner' ||
    (is === 'daemon' &&
      Array.isArray(argv) &&
      [program, cwd, unit, ...(argv as unknown[])].every((word) => typeof word === 'string'))
  );
}

function commandFor({ program, argv, unit }: Drawer & { is: 'daemon' }): string {
  const words = unit ? ['systemctl', '--user', 'start', unit] : [program, ...argv.slice(1)];
  return `${words.map(quoteWord).join(' ')}\n`;
}

/** What drew the popups the last time, for each desktop that the user logs in to. */
export class LastLogin {
  private readonly path: string;
  /** By `XDG_CURRENT_DESKTOP`, the latest last. */
  private drawers: Map<string, Drawer> | undefined;
  private isReadOnly = false;
  /** The session in which the name has been left free since the login, and nobody has come for it. */
  private heldBackIn: number | undefined;

  constructor(
    stateDir: string,
    private readonly log: Log,
  ) {
    this.path = join(stateDir, LAST_LOGIN_FILE);
  }

  recall(session: Session): Drawer | undefined {
    return this.load().get(this.keyOf(session));
  }

  note(session: Session, drawer: Drawer | undefined): void {
    if (JSON.stringify(this.recall(session)) === JSON.stringify(drawer) || this.isReadOnly) return;
    const drawers = this.load();
    const own = session.desktops.join(':');
    if (drawers.has(own) || !drawer || !own) drawers.delete(this.keyOf(session));
    if (drawer) drawers.set(own, drawer);
    try {
      writeVersioned(this.path, FORMAT, { drawers: [...drawers] }, false);
      const wayBack = join(dirname(this.path), WAY_BACK_FILE);
      if (drawer?.is === 'daemon') writePrivate(wayBack, commandFor(drawer), false);
      else rmSync(wayBack, { force: true });
    } catch (error) {
      this.log.debug(messageOf(error));
    }
  }

  /** @param hasOwner a program has the name that the relay cannot run itself */
  noteWay(session: Session, way: Way, hasOwner: boolean, isEarly: boolean): void {
    if (hasOwner) this.note(session, { is: 'owner' });
    else if (way.is === 'direct') this.note(session, undefined);
    else if (way.is === 'host' && this.heldBackIn === session.bornAt) this.noteAbsence(session);
    this.heldBackIn = way.is === 'beside' && isEarly ? session.bornAt : undefined;
  }

  /** An owner is waited for at two logins in a row at most. */
  private noteAbsence(session: Session): void {
    const drawer = this.recall(session);
    if (drawer?.is === 'owner') this.note(session, drawer.missed ? undefined : { is: 'owner', missed: true });
  }

  /** Not every environment of a session names its desktop, and one that does not could be any. */
  private keyOf({ desktops }: Session): string {
    const [own, keys] = [desktops.join(':'), [...this.load().keys()]];
    return own === '' ? (keys.at(-1) ?? '') : keys.includes(own) ? own : '';
  }

  private load(): Map<string, Drawer> {
    if (this.drawers) return this.drawers;
    let stored: unknown;
    try {
      stored = readVersioned(this.path, FORMAT)?.drawers;
    } catch (error) {
      this.isReadOnly = error instanceof NewerFormatError;
      this.log.debug(messageOf(error));
    }
    const pairs = (Array.isArray(stored) ? stored : []).filter(
      (pair): pair is [string, Drawer] =>
        Array.isArray(pair) && typeof pair[0] === 'string' && isDrawer(pair[1]),
    );
    return (this.drawers = new Map(pairs));
  }
}
