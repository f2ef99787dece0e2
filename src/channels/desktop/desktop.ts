import { NameFlag, NameReply, NOTIFICATIONS } from '../../bus/names.js';
import { until } from '../../system/clock.js';
import { stateDir } from '../../system/paths.js';
import { environmentOf, isRunning, programName } from '../../system/processes.js';
import type { Cancel } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import { Listeners } from '../../util/listeners.js';
import { MINUTE, SECOND } from '../../util/units.js';
import type { DaemonLink } from './daemon-link.js';
import { activatesRelay, userServicesDir } from './finding/activation.js';
import { LastLogin } from './finding/last-login.js';
import type { Launch } from './finding/launch.js';
import { Logins } from './finding/logins.js';
import { sessionOf, type Session } from './finding/session.js';
import { surveyBus, TELLING_NAMES } from './finding/survey.js';
import { chooseWay, type DesktopSettings, type Owner, type Way } from './finding/way.js';
import { BusLink } from './hosting/bus-link.js';
import { GnomeLink, takeOverFromHelper } from './hosting/gnome.js';
import { Host, type HostSurroundings } from './hosting/host.js';
import { HostedDaemon } from './hosting/hosted-daemon.js';
import { Newcomers } from './hosting/newcomers.js';
import { Retreat } from './hosting/retreat.js';
import { revive } from './hosting/revive.js';
import type { DesktopChannel } from './presenting/desktop-channel.js';

const NAME = NOTIFICATIONS.destination;
/** How long a shell or window manager that restarts is given to ask for the name again. */
const RESTART_MS = 5 * SECOND;
/** How long a daemon is looked out for after the user has ended theirs, and after a compositor's start. */
const AFTER_ENDING_MS = 5 * MINUTE;
const AFTER_LOGIN_MS = 10 * SECOND;

export interface DesktopOptions extends HostSurroundings {
  readonly channel: DesktopChannel;
}

/** Keeps the relay connected to whatever draws notifications, through logins, logouts and restarts. */
export class Desktop {
  /** The way, or the program beside which the relay works, has changed. */
  readonly changed = new Listeners();
  /** `display` may have changed, or its server may be back. */
  readonly reviewed = new Listeners();
  way: Way = { is: 'host' };
  /** In the way `beside`: the unique name of the name's owner. */
  neighbour: string | undefined;
  /** The session in which popups are drawn. Its daemon may know it where the relay's environment does not. */
  display: Session | undefined;
  private readonly lastLogin: LastLogin;
  private readonly logins: Logins;
  private readonly host: Host;
  private readonly newcomers: Newcomers;
  private readonly retreat: Retreat;
  private settings: DesktopSettings = { mode: 'auto' };
  private work: Promise<void> = Promise.resolve();
  /** How many are in `work`. */
  private steps = 0;
  private reviewQueued = false;
  private unwatch: Cancel | undefined;
  private restartGrace: NodeJS.Timeout | undefined;
  /** The user has ended their daemon, and started none since. */
  private expectsDaemon = false;
  private hasReviewed = false;
  private stopped = false;

  constructor(private readonly options: DesktopOptions) {
    const { bus, env, log, channel } = options;
    this.lastLogin = new LastLogin(stateDir(env), log);
    this.logins = new Logins(bus, env, {
      isWanting: () => !channel.link || !this.display,
      review: () => this.review(),
      compositorStarts: () => this.newcomers.lookout.start(AFTER_LOGIN_MS),
    });
    this.host = new Host(options, this.lastLogin, (byUser) => {
      if (byUser) this.newcomers.lookout.start(AFTER_ENDING_MS);
      this.expectsDaemon ||= byUser;
      void this.review();
    });
    this.newcomers = new Newcomers(bus, {
      daemon: (pid, launch) => void this.onDaemon(pid, launch),
      unknown: () => this.hosted?.wake(),
      rival: (pid, launch) => void this.onRival(pid, launch),
    });
    this.retreat = new Retreat(bus, this.host.adoption, this.newcomers, options.problems);
  }

  get mode(): 'own' | 'beside' {
    return this.way.is === 'beside' ? 'beside' : 'own';
  }

  async start(settings: DesktopSettings): Promise<void> {
    const { bus } = this.options;
    this.host.adoption.start();
    this.logins.start();
    this.unwatch = bus.watchOwners((name, owner) => {
      if (TELLING_NAMES.includes(name) && owner !== bus.uniqueName) void this.review();
      else if (name === NAME && this.way.is === 'beside') void this.review();
      else if (name === owner) void this.newcomers.onConnection(name);
    });
    await this.reload(settings);
  }

  reload(settings: DesktopSettings): Promise<void> {
    this.settings = settings;
    this.retreat.end();
    return this.review();
  }

  /** To be called before each call from an app. @returns a promise if that has to wait */
  refresh(): Promise<void> | undefined {
    this.options.channel.retry();
    if (this.options.channel.link) return undefined;
    // A review that is under way may have seen the new session, and not yet have found its daemon.
    return this.logins.refresh()?.then(() => this.work) ?? (this.steps > 0 ? this.work : undefined);
  }

  /** The user has started or restarted a daemon's own unit, which cannot run while the relay has the name. */
  async restartDaemon(unit: string): Promise<void> {
    await this.review();
    const before = this.hosted;
    if (this.way.is !== 'host' || !(await this.host.adoptUnit(unit, this.logins.session))) return;
    await this.review();
    await this.enqueue(async () => (this.hosted === before ? before?.restart() : undefined));
  }

  /** Gives the name back to the daemon as it was found. */
  async stop(busIsUp: boolean): Promise<void> {
    this.stopped = true;
    clearTimeout(this.restartGrace);
    this.unwatch?.();
    await this.work;
    this.logins.stop();
    this.newcomers.watch(false);
    if (busIsUp) await this.options.bus.releaseName(NAME);
    await this.use(undefined);
    await this.host.adoption.handBack();
    this.host.adoption.forget();
  }

  private get hosted(): HostedDaemon | undefined {
    const { link } = this.options.channel;
    return link instanceof HostedDaemon ? link : undefined;
  }

  private enqueue(step: () => Promise<void>): Promise<void> {
    const { problems } = this.options;
    this.steps++;
    this.work = this.work
      .then(() => (this.stopped ? undefined : step()))
      .catch((error) => void problems.report('desktop', messageOf(error), 'Restart the relay.'))
      .finally(() => {
        this.steps--;
        if (!this.stopped) this.logins.pollIfWanting();
      });
    return this.work;
  }

  private review(): Promise<void> {
    if (this.reviewQueued) return this.work;
    this.reviewQueued = true;
    return this.enqueue(async () => {
      this.reviewQueued = false;
      const { bus, channel } = this.options;
      const { logins, settings, host, retreat, hosted } = this;
      if (hosted && retreat.isDue(hosted, !settings.command && !!logins.session)) await retreat.begin(hosted);
      const [seen, isNewLogin] = await Promise.all([surveyBus(bus, settings), logins.update()]);
      const { session, isEarly: early } = logins;
      // What was adopted in an earlier login names a display or a cookie that is no more.
      if (isNewLogin && this.hasReviewed && !channel.link?.ready) host.adoption.forget();
      if ((seen.plasmaShell || seen.gnomeShell) && !host.adoption.isByUser) host.adoption.forget();
      if (this.neighbour && seen.owner.is === 'nobody' && settings.mode === 'auto') this.awaitRestart();
      const contested = (seen.contested && !channel.link?.ready) || this.restartGrace !== undefined;
      const awaited = early && session !== undefined && (await this.isAnotherAwaited(session));
      const adopted = host.adoption.launch !== undefined;
      if (seen.owner.is === 'nobody') retreat.end();
      const survey = { ...seen, contested, session, early, adopted, awaited };
      const way: Way = retreat.isInForce ? { is: 'beside' } : chooseWay(settings, survey);
      const neighbour = way.is === 'beside' && 'name' in seen.owner ? seen.owner.name : undefined;
      const differs = way.is !== this.way.is || neighbour !== this.neighbour;
      [this.way, this.neighbour, this.hasReviewed] = [way, neighbour, true];

      await this.follow(way, seen.owner);
      this.newcomers.watch(way.is === 'host' && !settings.command);
      if (isNewLogin && session?.wayland && this.hosted && !host.adoption.isByUser)
        this.newcomers.lookout.start(AFTER_LOGIN_MS);
      await this.noteDrawer(seen.owner, early);
      this.reviewed.emit();
      if (differs) this.changed.emit();
    });
  }

  private async isAnotherAwaited(session: Session): Promise<boolean> {
    if (this.options.channel.link?.ready) return false;
    return this.lastLogin.recall(session)?.is === 'owner' || !(await this.host.canDraw(session));
  }

  private async noteDrawer(owner: Owner, early: boolean): Promise<void> {
    const { logins, lastLogin, neighbour, way } = this;
    const { session } = logins;
    const pid = neighbour && (await this.options.bus.pidOf(neighbour));
    const env = pid ? environmentOf(pid) : this.hosted?.launch.env;
    const display = (this.display = session?.wayland ? session : ((env && sessionOf(env)) ?? session));
    if (!display) return;
    if (neighbour) logins.isEarly = false;
    lastLogin.noteWay(display, way, !!neighbour && owner.is === 'other', early && !neighbour);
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
    if (this.settings.mode === 'beside' && activatesRelay(userServicesDir(env))) {
      const remedy = 'Run "notify-relayctl install" again, which sets it up for that mode.';
      problems.report('desktop', 'In mode beside, the installation keeps your daemon from starting', remedy);
    }
    if (way.is === 'host') return this.runDaemon(owner);
    if (way.is === 'beside') {
      if (this.settings.mode === 'own') await bus.requestName(NAME);
      else await bus.releaseName(NAME);
      if (!linked || linked !== this.neighbour)
        await this.use(this.neighbour ? new BusLink(bus, this.neighbour) : undefined);
      if (owner.is === 'relay' && this.settings.mode !== 'own') await this.host.adoption.handBack();
      return;
    }
    if (way.is === 'wait') await this.use(undefined);
    else if (linked !== way.shell) await this.use(new (way.gnome ? GnomeLink : BusLink)(bus, way.shell));
    await this.takeName(owner);
  }

  private async runDaemon(owner: Owner): Promise<void> {
    const dismiss = owner.is === 'standalone' ? await this.host.adopt(owner.pid, owner.launch) : undefined;
    const daemon = await this.host.choose(
      this.settings,
      this.logins.session,
      dismiss ? undefined : this.hosted,
    );
    // Attached before the name is ours, so that the very first notification waits for it.
    await this.use(daemon);
    await this.takeName(owner);
    await dismiss?.();
    daemon?.release();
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

  /** A daemon that the user starts after the relay finds the name taken, and exits. The relay runs it in their stead. */
  private async onDaemon(pid: number, launch: Launch): Promise<void> {
    // Without the relay too, a second daemon replaces the user's first only if they have ended that.
    const isVacant = (): boolean => this.expectsDaemon || !!this.hosted?.trouble || !!this.hosted?.isAsleep;
    if (this.host.adoption.isByUser && !(await until(0.3 * SECOND, isVacant)))
      return this.options.log.info(
        `A second ${programName(launch.program)} was started, and changes nothing`,
      );
    this.expectsDaemon = false;
    this.newcomers.lookout.stop();
    const taken = this.host.adopt(pid, launch);
    await this.enqueue(async () => {
      const dismiss = await taken;
      if (!(await until(SECOND, () => !isRunning(pid)))) await dismiss();
    });
    await this.review();
    this.hosted?.wake();
  }

  /** The session's own program beats a daemon that the relay has merely found. */
  private async onRival(pid: number, launch: Launch | undefined): Promise<void> {
    const { adoption } = this.host;
    if (this.settings.mode !== 'auto' || (adoption.isByUser && !this.expectsDaemon)) return;
    const session = sessionOf(environmentOf(pid)) ?? this.display;
    if (session) this.lastLogin.note(session, { is: 'owner' });
    this.awaitRestart();
    await this.enqueue(() => Promise.resolve(adoption.forget()));
    await this.review();
    if (launch && this.way.is === 'beside') await revive(this.options.bus, pid, launch);
  }
}
