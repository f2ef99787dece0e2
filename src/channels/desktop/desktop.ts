import type { Bus } from '../../bus/connection.js';
import { NameFlag, NameReply, NOTIFICATIONS } from '../../bus/names.js';
import { SYSTEMD } from '../../bus/systemd.js';
import { until } from '../../system/clock.js';
import type { Environment } from '../../system/paths.js';
import { isRunning } from '../../system/processes.js';
import { findPrograms } from '../../system/programs.js';
import type { Cancel } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import type { Log } from '../../util/log.js';
import type { Problems } from '../../util/problems.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { DaemonLink } from './daemon-link.js';
import { activatesRelay, findActivatable, findInstalled } from './finding/activation.js';
import { launchOf, sameLaunch, type Launch } from './finding/launch.js';
import { currentSession, sessionKey, type Session } from './finding/session.js';
import { standaloneLaunch, surveyBus, TELLING_NAMES } from './finding/survey.js';
import { chooseWay, type DesktopSettings, type Owner, type Way } from './finding/way.js';
import { Adoption } from './hosting/adoption.js';
import { BusLink } from './hosting/bus-link.js';
import { GnomeLink, takeOverFromHelper } from './hosting/gnome.js';
import { HostedDaemon } from './hosting/hosted-daemon.js';
import type { DesktopChannel } from './presenting/desktop-channel.js';

const NAME = NOTIFICATIONS.destination;
/** How long a desktop's shell is given to appear. */
const EARLY_MS = 15 * SECOND;
/** systemd sends no signal when its environment changes. */
const POLL_MS = 5 * SECOND;
const FRESH_MS = 100;
/** How long a shell or window manager that restarts is given to ask for the name again. */
const RESTART_MS = 5 * SECOND;

export interface DesktopOptions {
  readonly bus: Bus;
  readonly channel: DesktopChannel;
  readonly log: Log;
  readonly problems: Problems;
  readonly env: Environment;
  /** Private to this relay. */
  readonly runtimeDir: string;
}

/** Keeps the relay connected to whatever draws notifications, through logins, logouts and restarts. */
export class Desktop {
  /** The way, or the program beside which the relay works, has changed. */
  readonly changed = new Listeners();
  readonly sessionChanged = new Listeners<[Session | undefined]>();
  way: Way = { is: 'host' };
  /** In the way `beside`: the unique name of the name's owner. */
  neighbour: string | undefined;
  private readonly adoption: Adoption;
  private settings: DesktopSettings = { mode: 'auto' };
  private session: Session | undefined;
  private sessionSince = 0;
  private hasSystemd = false;
  private checkedAt = 0;
  private work: Promise<void> = Promise.resolve();
  private reviewQueued = false;
  private unwatch: Cancel | undefined;
  private poll: NodeJS.Timeout | undefined;
  private restartGrace: NodeJS.Timeout | undefined;
  private daemonExitedAt = -Infinity;
  private stopped = false;

  constructor(private readonly options: DesktopOptions) {
    this.adoption = new Adoption(options.bus, options.log, options.runtimeDir);
  }

  get mode(): 'own' | 'beside' {
    return this.way.is === 'beside' ? 'beside' : 'own';
  }

  async start(settings: DesktopSettings): Promise<void> {
    const { bus } = this.options;
    this.adoption.start();
    this.unwatch = bus.watchOwners((name, owner) => {
      if (name === SYSTEMD.destination) this.hasSystemd = owner !== '';
      if (TELLING_NAMES.includes(name) && owner !== bus.uniqueName) void this.review();
      else if (name === NAME && this.way.is === 'beside') void this.review();
      else if (name === owner) void this.spot(name);
    });
    void bus.ownerOf(SYSTEMD.destination).then((owner) => (this.hasSystemd = owner !== undefined));
    this.poll = setInterval(() => {
      if (!this.options.channel.link && (this.hasSystemd || this.session)) void this.review();
    }, POLL_MS);
    await this.reload(settings);
  }

  reload(settings: DesktopSettings): Promise<void> {
    this.settings = settings;
    return this.review();
  }

  /** With no desktop under systemd, one may just have appeared. @returns a promise if that takes finding out */
  refresh(): Promise<void> | undefined {
    const { bus, channel, env } = this.options;
    if (channel.link || !this.hasSystemd || performance.now() - this.checkedAt < FRESH_MS) return undefined;
    return currentSession(bus, env).then(async (session) => {
      if (sessionKey(session) !== sessionKey(this.session)) await this.review();
      this.checkedAt = performance.now();
    });
  }

  /** Gives the name back to the daemon as it was found. */
  async stop(busIsUp: boolean): Promise<void> {
    this.stopped = true;
    clearInterval(this.poll);
    clearTimeout(this.restartGrace);
    this.unwatch?.();
    await this.work;
    if (busIsUp) await this.options.bus.releaseName(NAME);
    await this.use(undefined);
    if (busIsUp) await this.adoption.handBack();
  }

  private enqueue(step: () => Promise<void>): Promise<void> {
    const { problems } = this.options;
    this.work = this.work
      .then(() => (this.stopped ? undefined : step()))
      .catch((error) => void problems.report('desktop', messageOf(error), 'Restart the relay.'));
    return this.work;
  }

  private review(): Promise<void> {
    if (this.reviewQueued) return this.work;
    this.reviewQueued = true;
    return this.enqueue(async () => {
      this.reviewQueued = false;
      const { bus, env, channel } = this.options;
      const [seen, session] = await Promise.all([surveyBus(bus, this.settings), currentSession(bus, env)]);
      if (sessionKey(session) !== sessionKey(this.session)) {
        this.sessionSince = performance.now();
        this.sessionChanged.emit(session);
      }
      this.session = session;
      const early = performance.now() - this.sessionSince < EARLY_MS;
      if (this.neighbour && seen.owner.is === 'nobody' && this.settings.mode === 'auto') this.awaitRestart();
      const contested = (seen.contested && !channel.link?.ready) || this.restartGrace !== undefined;
      if ((seen.plasmaShell || seen.gnomeShell) && !this.adoption.isByUser) this.adoption.forget();
      const adopted = this.adoption.launch !== undefined;
      const way = chooseWay(this.settings, { ...seen, contested, session, early, adopted });
      const neighbour = way.is === 'beside' && 'name' in seen.owner ? seen.owner.name : undefined;
      const differs = way.is !== this.way.is || neighbour !== this.neighbour;
      this.way = way;
      this.neighbour = neighbour;
      await this.follow(way, seen.owner);
      if (differs) this.changed.emit();
    });
  }

  private awaitRestart(): void {
    clearTimeout(this.restartGrace);
    this.restartGrace = setTimeout(() => {
      this.restartGrace = undefined;
      void this.review();
    }, RESTART_MS);
  }

  private async follow(way: Way, owner: Owner): Promise<void> {
    const { bus, channel, env, problems } = this.options;
    const linked = channel.link instanceof BusLink ? channel.link.owner : undefined;
    problems.clear('desktop');
    if (this.settings.mode === 'beside' && activatesRelay(env)) {
      const remedy = 'Run "notify-relayctl install" again, which sets it up for that mode.';
      problems.report('desktop', 'In mode beside, the installation keeps your daemon from starting', remedy);
    }
    if (way.is === 'host') return this.host(owner);
    if (way.is === 'beside') {
      if (!linked || linked !== this.neighbour) {
        await this.use(this.neighbour ? new BusLink(bus, this.neighbour) : undefined);
      }
      if (this.settings.mode === 'own') return void (await bus.requestName(NAME));
      await bus.releaseName(NAME);
      if (owner.is === 'relay') await this.adoption.handBack();
      return;
    }
    if (way.is === 'wait') await this.use(undefined);
    else if (linked !== way.shell) await this.use(new (way.gnome ? GnomeLink : BusLink)(bus, way.shell));
    await this.takeName(owner);
  }

  private async host(owner: Owner): Promise<void> {
    const { env, channel, problems } = this.options;
    const { command } = this.settings;
    const dismiss = owner.is === 'standalone' ? await this.adoption.take(owner.pid, owner.launch) : undefined;
    const found = this.adoption.launch;
    const named = command && launchOf(command, this.session?.env ?? found?.env ?? env);
    const isUsable = named && findPrograms(named.program, named.env).length > 0;
    const usual = isUsable ? undefined : (found ?? (this.session && (await this.discover(this.session))));
    const launch = usual ?? named;
    if (named && usual) {
      const remedy = `${usual.program} is run instead. Correct channels.dbus.config.command.`;
      problems.report('desktop', `${named.program} was not found`, remedy);
    }
    if (!launch && this.session) {
      const remedy = 'Install one, such as dunst, or name yours in channels.dbus.config.command.';
      problems.report('desktop', 'There is a display, but no notification daemon was found', remedy);
    }
    const current = channel.link instanceof HostedDaemon ? channel.link : undefined;
    const keep = current && launch && !dismiss && sameLaunch(current.launch, launch);
    if (keep) current.launch = launch;
    // Attached before the name is ours, so that the very first notification waits for it.
    const daemon = keep ? current : launch && this.hosted(launch);
    await this.use(daemon);
    await this.takeName(owner);
    await dismiss?.();
    daemon?.release();
  }

  private async discover(session: Session): Promise<Launch | undefined> {
    const activatable = await findActivatable(this.options.bus, session);
    const installed = activatable ? undefined : findInstalled(session);
    if (installed) this.adoption.assume({ launch: installed, guessed: true });
    return activatable ?? installed;
  }

  private hosted(launch: Launch): HostedDaemon {
    const { bus, log, runtimeDir } = this.options;
    const onExit = (hadStarted: boolean): void => {
      this.daemonExitedAt = performance.now();
      // What worked in an earlier login may name a display or a cookie that is no more.
      if (!hadStarted && daemon.launch === this.adoption.launch && this.session) this.adoption.forget();
      void this.review();
    };
    const daemon = new HostedDaemon(launch, { bus, log, socketDir: runtimeDir, onExit });
    return daemon;
  }

  private async takeName(owner: Owner): Promise<void> {
    const { bus } = this.options;
    if (owner.is === 'gnome-helper') return takeOverFromHelper(bus);
    if (owner.is === 'relay') return;
    // Never with ALLOW_REPLACEMENT: Plasma and GNOME ask to replace. Queued, the name passes with no gap.
    const reply = await bus.requestName(NAME, owner.is === 'nobody' ? NameFlag.doNotQueue : 0);
    if (reply === NameReply.exists) void this.review();
  }

  private async use(link: DaemonLink | undefined): Promise<void> {
    const { channel } = this.options;
    const old = channel.link;
    if (link === old) return;
    channel.attach(link);
    await old?.stop();
  }

  /**
   * A daemon that the user starts after the relay finds the name taken, and exits. It is caught as it connects,
   * and the relay runs it in their stead.
   */
  private async spot(connection: string): Promise<void> {
    const { bus, channel } = this.options;
    if (this.way.is !== 'host' || this.settings.command) return;
    const pid = await bus.pidOf(connection);
    const isOurs = channel.link instanceof HostedDaemon && channel.link.pid === pid;
    const launch = pid === undefined || isOurs ? undefined : standaloneLaunch(pid, this.settings);
    // Without the relay too, a second daemon replaces the user's first only if they have just ended that.
    const isStray = this.adoption.isByUser && performance.now() - this.daemonExitedAt > MINUTE;
    if (pid === undefined || !launch || isStray) return;
    const taken = this.adoption.take(pid, launch);
    await this.enqueue(async () => {
      const dismiss = await taken;
      if (!(await until(SECOND, () => !isRunning(pid)))) await dismiss();
    });
    await this.review();
  }
}
