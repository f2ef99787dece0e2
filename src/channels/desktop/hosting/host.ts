import type { Bus } from '../../../bus/connection.js';
import { commandOfUnit } from '../../../bus/systemd.js';
import type { Environment } from '../../../system/paths.js';
import { programName } from '../../../system/processes.js';
import { findPrograms } from '../../../system/programs.js';
import type { Log } from '../../../util/log.js';
import type { Problems } from '../../../util/problems.js';
import { findActivatable, findInstalled, findRemembered } from '../finding/activation.js';
import { KNOWN_DAEMONS } from '../finding/known-daemons.js';
import type { LastLogin } from '../finding/last-login.js';
import { launchOf, sameLaunch, type Launch } from '../finding/launch.js';
import { sessionOf, type Session } from '../finding/session.js';
import type { DesktopSettings } from '../finding/way.js';
import { Adoption } from './adoption.js';
import { HostedDaemon } from './hosted-daemon.js';

export interface HostSurroundings {
  readonly bus: Bus;
  readonly log: Log;
  readonly problems: Problems;
  readonly env: Environment;
  /** Private to this relay. */
  readonly runtimeDir: string;
}

interface Discovered {
  readonly launch: Launch;
  readonly unit?: string;
  readonly isActivatable: boolean;
}

/** Decides which standalone daemon the relay runs, and how. */
export class Host {
  readonly adoption: Adoption;
  /** Each review has a session object of its own, and need not look twice. */
  private lastLook: { session: Session; found: Discovered | undefined } | undefined;

  constructor(
    private readonly options: HostSurroundings,
    private readonly lastLogin: LastLogin,
    private readonly onExit: (byUser: boolean) => void,
  ) {
    this.adoption = new Adoption(options.bus, options.log, options.runtimeDir);
  }

  /** Notes a daemon that the user has started, for now and for their next login. @returns a function that stops it */
  async adopt(pid: number, launch: Launch): Promise<() => Promise<void>> {
    const dismiss = await this.adoption.take(pid, launch);
    this.remember(launch);
    return dismiss;
  }

  /** The user has asked systemd for this daemon. @returns false if they run another, which would have kept it out */
  async adoptUnit(unit: string, session: Session | undefined): Promise<boolean> {
    const { adoption } = this;
    const own = adoption.isByUser ? adoption.launch : undefined;
    const name = KNOWN_DAEMONS.find((daemon) => daemon.unit === unit)?.name;
    if (!name || (own && programName(own.program) !== name)) return false;
    const env = session?.env ?? own?.env;
    const command = own && adoption.unit !== unit ? undefined : await commandOfUnit(this.options.bus, unit);
    if (command && env) {
      const launch = launchOf(command.argv, { ...env, ...command.variables });
      adoption.assume({ launch, unit });
      this.remember(launch);
    }
    return true;
  }

  async canDraw(session: Session): Promise<boolean> {
    const found = await this.discover(session);
    this.lastLook = { session, found };
    return found !== undefined;
  }

  /** @returns `current`, if that is still the one to run */
  async choose(
    { command }: DesktopSettings,
    session: Session | undefined,
    current: HostedDaemon | undefined,
  ): Promise<HostedDaemon | undefined> {
    const { bus, log, env, problems, runtimeDir } = this.options;
    const found = this.adoption.launch;
    const named = command && launchOf(command, session?.env ?? found?.env ?? env);
    const isUsable = named && findPrograms(named.program, named.env).length > 0;
    const looked = this.lastLook?.session === session ? this.lastLook?.found : undefined;
    const discovered =
      !isUsable && !found && session ? (looked ?? (await this.discover(session))) : undefined;
    if (discovered && !discovered.isActivatable)
      this.adoption.assume({ launch: discovered.launch, unit: discovered.unit, guessed: true });
    const usual = isUsable ? undefined : (found ?? discovered?.launch);
    const launch = usual ?? named;
    if (named && usual) {
      const remedy = `${usual.program} is run instead. Correct channels.dbus.config.command.`;
      problems.report('desktop', `${named.program} was not found`, remedy);
    }
    if (!launch && session) {
      const remedy = 'Install one, such as dunst, or name yours in channels.dbus.config.command.';
      problems.report('desktop', 'There is a display, but no notification daemon was found', remedy);
    }
    if (!launch) return undefined;

    const keeps = current && sameLaunch(current.launch, launch);
    const daemon = keeps
      ? current
      : new HostedDaemon(launch, { bus, log, socketDir: runtimeDir, onExit: this.onExit });
    daemon.launch = launch;
    // An upgrade may have dropped an option, and a login may have brought another cookie.
    daemon.fallback = usual && { ...usual, argv: usual.argv.slice(0, 1), env: session?.env ?? usual.env };
    return daemon;
  }

  private remember({ program, argv, cwd, env }: Launch): void {
    const session = sessionOf(env);
    if (session) this.lastLogin.note(session, { is: 'daemon', program, argv, cwd, unit: this.adoption.unit });
  }

  private async discover(session: Session): Promise<Discovered | undefined> {
    const { bus } = this.options;
    const drawer = this.lastLogin.recall(session);
    const remembered = findRemembered(drawer, session);
    if (remembered && drawer?.is === 'daemon') {
      // The unit may have been edited since.
      const command = drawer.unit === undefined ? undefined : await commandOfUnit(bus, drawer.unit);
      const launch = command ? launchOf(command.argv, { ...session.env, ...command.variables }) : remembered;
      return { launch, unit: command && drawer.unit, isActivatable: false };
    }
    const activatable = await findActivatable(bus, session);
    const launch = activatable ?? findInstalled(session);
    return launch && { launch, isActivatable: launch === activatable };
  }
}
