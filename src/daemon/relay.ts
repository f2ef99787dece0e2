import { join } from 'node:path';
import { CONTROL } from '../bus/names.js';
import { DesktopChannel } from '../channels/desktop/presenting/desktop-channel.js';
import { Presenter } from '../channels/desktop/presenting/presenter.js';
import { Phones } from '../channels/phones.js';
import type { Loaded } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import { Dispatcher } from '../core/delivery/dispatcher.js';
import { badConfigurationNotice } from '../core/notification/notices.js';
import { isAnyoneAround, ownWhereabouts, passesOn, type Surroundings } from '../core/routing/situation.js';
import { GatewayClients } from '../gateways/gateway-clients.js';
import { gatewayPlans } from '../gateways/gateways.js';
import { Peers, type Local } from '../peers/link/peers.js';
import { sharePhoneNews } from '../peers/link/phone-news.js';
import { OnDemandPairing } from '../peers/pairing/on-demand-pairing.js';
import type { ServiceOptions } from '../peers/transport/grpc-server.js';
import { listenerPlans } from '../peers/transport/listeners.js';
import { remotePlans } from '../peers/transport/remotes.js';
import { ControlService } from '../service/control.js';
import { askersOn, claimControlName, SessionService, type Connections } from '../service/session-service.js';
import { IdBlocks } from '../store/ids.js';
import { KeptValues } from '../store/kept-values.js';
import { Storage } from '../store/storage.js';
import { AppNames } from '../system/app-names.js';
import { systemClock } from '../system/clock.js';
import { digest, randomHex } from '../system/crypto.js';
import { KeyedParts } from '../system/keyed-parts.js';
import { scratchDir, stateDir, type Environment } from '../system/paths.js';
import { withPictureFiles, withSmallPixels } from '../system/pictures.js';
import { messageOf, RelayError } from '../util/errors.js';
import { Listeners } from '../util/listeners.js';
import type { Log } from '../util/log.js';
import type { Problems } from '../util/problems.js';
import { optimiseOnDemand } from './optimiser.js';
import { PresenceSources } from './presence-sources.js';

export interface RelayOptions {
  readonly env: Environment;
  readonly log: Log;
  load(): Promise<Loaded>;
  /** To start with if `load` fails. Without it, the relay does not start. */
  readonly fallback?: () => Loaded;
}

/** The daemon's parts, wired together. */
export class Relay {
  readonly dispatcher: Dispatcher;
  readonly busLost = new Listeners();
  private readonly runId = randomHex(8);
  private readonly kept: KeptValues;
  private readonly storage: Storage;
  private readonly sources: PresenceSources;
  private readonly presenter: Presenter;
  private readonly desktop: DesktopChannel;
  private readonly phones: Phones;
  private readonly peers: Peers;
  private readonly service: ServiceOptions;
  private readonly pairing: OnDemandPairing;
  private readonly parts: KeyedParts;
  private readonly clients = new GatewayClients();
  private readonly session: SessionService | undefined;
  private readonly control: ControlService | undefined;
  private local: Local | undefined;
  private work: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly options: RelayOptions,
    private loaded: Loaded,
    readonly problems: Problems,
    private readonly connections: Connections | undefined,
  ) {
    const { env, log } = options;
    const bus = connections?.bus;
    const settings = (): Settings => this.loaded.settings;
    const scratch = scratchDir(env, bus?.address ?? '');
    const appNames = new AppNames(env);
    this.kept = new KeptValues(stateDir(env), problems);
    this.storage = new Storage(stateDir(env), scratch, log, problems);
    this.parts = new KeyedParts(problems);
    const { presence } = (this.sources = new PresenceSources(env, bus, log));
    this.presenter = new Presenter(join(scratch, 'pictures'));
    const channel = (this.desktop = new DesktopChannel(this.presenter));

    const dispatcher = (this.dispatcher = new Dispatcher({
      clock: systemClock,
      log,
      stores: this.storage.stores,
      attention: presence,
      runTag: this.runId,
      ids: new IdBlocks(scratch),
      surroundings: () => this.surroundings(),
      rules: settings,
      expectPeer: (key, name) => this.peers.expect(key, name),
      pack: (notification) =>
        withSmallPixels(
          notification.source.kind === 'bus' ? appNames.named(withPictureFiles(notification)) : notification,
        ),
    }));
    this.phones = new Phones({
      ...{ problems, env, stateDir: stateDir(env) },
      localName: () => settings().name,
      hasDesktop: () => channel.link !== undefined,
      defaultReplyTopic: () => `reply-${this.kept.get('reply_topic')}`,
      announce: (content) => dispatcher.announce(content),
    });
    const peers = (this.peers = new Peers({
      ...{ dispatcher, log, problems },
      clock: systemClock,
      // With the name in it, copies of one home directory still count as different machines.
      local: () =>
        (this.local ??= {
          name: settings().name,
          runId: this.runId,
          machineId: digest(this.kept.get('machine') + settings().name),
        }),
      attendance: () =>
        channel.link && {
          whereabouts: channel.stall ? 'away' : ownWhereabouts(this.surroundings()),
          lastInputAt: presence.lastInputAt,
        },
      remotes: () => settings().remotes,
      passesOn: () => passesOn(this.surroundings(), settings().follow),
      devices: () => this.pairing.current?.devices.list() ?? [],
      gatewayNames: () => settings().gateways.map(({ name }) => name),
    }));
    this.service = { dispatcher, peers, profile: () => channel.profile.get() };
    const pairing = (this.pairing = new OnDemandPairing({
      ...this.service,
      log,
      problems,
      stateDir: stateDir(env),
      settings,
      emit: (event) => this.control?.emit(event),
    }));

    if (!connections) return;
    const { clients } = this;
    const session = (this.session = new SessionService({
      bus: connections.bus,
      channel,
      dispatcher,
      ...{ clients, appNames, log, problems, env },
      runtimeDir: scratch,
    }));
    this.control = new ControlService({
      bus: connections.controlBus,
      ...{ dispatcher, presence, peers, pairing, problems, settings },
      phones: this.phones,
      describe: async () => ({
        ...(await session.describe()),
        config: this.loaded.file ?? '',
        whereabouts: ownWhereabouts(this.surroundings()),
      }),
      configurations: () => [options.load(), this.loaded],
      reload: () => this.reload(),
      sourceOf: (sender) => clients.sourceOf(sender),
      restartDaemon: (unit) => session.desktop.restartDaemon(unit),
    });
  }

  start(): Promise<void> {
    const starting = this.startParts();
    this.work = starting.catch(() => undefined);
    return starting;
  }

  /** A configuration with a mistake leaves the running one in force. */
  reload(): Promise<void> {
    const reloading = this.work.then(async () => {
      const { name } = this.loaded.settings;
      try {
        this.loaded = await this.options.load();
      } catch (error) {
        this.problems.report('configuration', messageOf(error), 'The previous one stays in force.');
        throw error;
      }
      this.problems.clear('configuration');
      if (name !== this.loaded.settings.name) {
        this.local = undefined;
        this.peers.disconnectAll('this machine has a new name');
      }
      this.configure();
      await this.session?.desktop.reload(this.loaded.settings.desktop);
      await Promise.all([this.openDoors(), this.pairing.current?.reload() ?? this.pairing.start()]);
      this.peers.update();
      this.options.log.info('Reloaded the configuration');
    });
    this.work = reloading.catch(() => undefined);
    return reloading;
  }

  /** @param resumes another run follows at once, and takes over what is open */
  async stop(busIsUp: boolean, resumes: boolean): Promise<void> {
    await this.work;
    await this.phones.stop();
    // Released first, so that the daemon's own unit may start again.
    if (busIsUp) await this.connections?.controlBus.releaseName(CONTROL.destination);
    // Apps hear that their notifications are closed while the name is still ours.
    this.dispatcher.stop(resumes);
    const handingBack = this.session?.stop(busIsUp);
    this.peers.stop();
    await Promise.all([
      handingBack,
      this.parts.stop(),
      this.pairing.current?.stop(),
      this.sources.presence.stop(),
      this.storage.stop(),
    ]);
    this.presenter.stop();
    await Promise.all([this.connections?.bus.close(), this.connections?.controlBus.close()]);
  }

  private async startParts(): Promise<void> {
    const { connections, dispatcher, peers } = this;
    let routing = (): void => undefined;
    const canRoute = new Promise<void>((resolve) => (routing = resolve));
    this.control?.start(canRoute.then(() => this.work));
    if (connections) await claimControlName(connections.controlBus);
    for (const bus of connections ? [connections.bus, connections.controlBus] : [])
      bus.lost.add(() => this.busLost.emit());

    this.phones.start();
    this.configure();
    peers.start();
    sharePhoneNews(peers, this.phones.quiet, this.phones.echoes);
    this.session?.desktop.reviewed.add(() => this.sources.use(this.session?.desktop.display));
    // The name comes first. The rest is done while the desktop daemon starts.
    await this.session?.start(this.loaded.settings.desktop, canRoute);
    // Not before, since with a flag changed V8 refuses the compiled code that shortens the start.
    dispatcher.outcomes.add(optimiseOnDemand());
    const [askers] = await Promise.all([askersOn(connections?.bus), this.sources.presence.start()]);
    await this.storage.start(dispatcher, askers);
    peers.changed.add(() => isAnyoneAround(this.surroundings()) && this.phones.onReturn());
    for (const changed of [peers.changed, this.phones.quiet.changed])
      changed.add(() => dispatcher.reconsider());
    for (const changed of [this.sources.presence.changed, this.desktop.changed])
      changed.add(() => peers.update());
    this.sources.presence.stirred.add(() => peers.announce());
    this.sources.logind.resumed.add(() => this.pairing.current?.redial());
    routing();

    // Without the configuration, the pairing port would open on an address that the user did not choose.
    if (this.loaded.isFallback) this.warnOnDesktop();
    else await this.pairing.start();
    await this.openDoors();
    if (!connections && !this.parts.has('socket')) {
      throw new RelayError(
        'unavailable',
        'With neither a session bus nor its socket, the relay cannot be reached',
      );
    }
  }

  /** Under systemd the desktop comes later than the relay. */
  private warnOnDesktop(): void {
    const warn = (): void => {
      if (!this.desktop.link) return;
      cancel();
      if (this.loaded.isFallback) this.dispatcher.announce(badConfigurationNotice());
    };
    const cancel = this.desktop.changed.add(warn);
    warn();
  }

  private configure(): void {
    const { settings, warnings } = this.loaded;
    for (const warning of warnings) this.options.log.warn(warning);
    this.sources.reload(settings.presence);
    this.phones.reload(settings.phones);
  }

  private openDoors(): Promise<void> {
    const { server, remotes, gateways } = this.loaded.settings;
    const { log } = this.options;
    return this.parts.reload([
      ...listenerPlans(server, this.service, log),
      ...remotePlans(remotes, {
        ...this.service,
        problems: this.problems,
        resumed: this.sources.logind.resumed,
      }),
      ...gatewayPlans(
        gateways,
        this.connections && { bus: this.connections.bus, log, clients: this.clients },
      ),
    ]);
  }

  private surroundings(): Surroundings {
    const desktop = this.desktop.link && this.desktop;
    return {
      presence: this.sources.presence.current,
      desktop,
      phones: this.phones.channels,
      peers: this.peers.linked,
      hasPeers: this.peers.exist,
      withheld: this.phones.withheld,
    };
  }
}
