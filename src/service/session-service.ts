import { Bus } from '../bus/connection.js';
import { BUS, CONTROL, NameFlag, NameReply } from '../bus/names.js';
import { Desktop, type DesktopOptions } from '../channels/desktop/desktop.js';
import { describeSession } from '../channels/desktop/finding/session.js';
import { PLASMA_SHELL } from '../channels/desktop/finding/survey.js';
import type { DesktopSettings } from '../channels/desktop/finding/way.js';
import type { DesktopChannel } from '../channels/desktop/presenting/desktop-channel.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { Source } from '../core/notification/notification.js';
import type { GatewayClients } from '../gateways/gateway-clients.js';
import type { Askers } from '../store/storage.js';
import type { AppNames } from '../system/app-names.js';
import { describeProcess } from '../system/processes.js';
import { RelayError } from '../util/errors.js';
import { GTK, GtkWatcher, PLASMA_PORTAL } from './gtk-watcher.js';
import { NeighbourWatcher } from './neighbour-watcher.js';
import { NotificationsService } from './notifications.js';
import { Observer, type Watcher } from './observer.js';

export interface Connections {
  readonly bus: Bus;
  readonly controlBus: Bus;
}

export async function connect(address: string): Promise<Connections> {
  const [bus, controlBus] = await Promise.all([Bus.open(address), Bus.open(address)]);
  return { bus, controlBus };
}

export async function askersOn(bus: Bus | undefined): Promise<Askers> {
  const [busId = ''] = (await bus?.call<[string]>(BUS, 'GetId').catch(() => [])) ?? [];
  return { busId, isConnected: async (name) => (await bus?.ownerOf(name)) !== undefined };
}

export class AlreadyRunningError extends RelayError {
  constructor(first: string) {
    super('unavailable', `notify-relay is already running on this bus: ${first}. Stop that one first`);
  }
}

export async function claimControlName(controlBus: Bus): Promise<void> {
  if ((await controlBus.requestName(CONTROL.destination, NameFlag.doNotQueue)) === NameReply.owner) return;
  throw new AlreadyRunningError(describeProcess(await controlBus.pidOf(CONTROL.destination)));
}

export interface SessionServiceOptions extends DesktopOptions {
  readonly channel: DesktopChannel;
  readonly dispatcher: Dispatcher;
  readonly clients: GatewayClients;
  readonly appNames: AppNames;
}

/** The relay's place on the session bus: it owns the notification name, or watches whoever does. */
export class SessionService {
  readonly desktop: Desktop;
  private readonly notifications: NotificationsService;
  private readonly observer: Observer;
  private watched = '';
  private starting: Promise<unknown> | undefined;
  private watching: Promise<void> = Promise.resolve();

  constructor(private readonly options: SessionServiceOptions) {
    const { bus, channel, dispatcher, problems, clients } = options;
    const sourceOf = (sender: string | undefined): Source => clients.sourceOf(sender);
    this.desktop = new Desktop(options);
    this.observer = new Observer({ address: bus.address, dispatcher, problems, sourceOf });
    this.notifications = new NotificationsService({
      bus,
      dispatcher,
      channel,
      sourceOf,
      ownsName: () => this.desktop.mode === 'own',
      gate: () => this.starting ?? this.desktop.refresh(),
    });
  }

  /** @param ready notifications wait for it, in order */
  async start(settings: DesktopSettings, ready: Promise<unknown>): Promise<void> {
    this.starting = ready.then(() => (this.starting = undefined));
    this.options.clients.start(this.options.bus);
    this.notifications.start();
    this.observer.start();
    const rewatch = (): void =>
      void (this.watching = Promise.all([ready, this.watching]).then(() => this.watch()));
    this.desktop.changed.add(rewatch);
    this.options.bus.watchOwners((name) => name === PLASMA_PORTAL.destination && rewatch());
    await this.desktop.start(settings);
    rewatch();
  }

  async stop(busIsUp: boolean): Promise<void> {
    this.notifications.stop();
    await Promise.all([this.desktop.stop(busIsUp), this.observer.watch([])]);
  }

  async describe(): Promise<Record<string, string>> {
    const { channel } = this.options;
    await this.watching;
    await channel.profile.get();
    const [server = 'none'] = channel.profile.known?.information ?? [];
    const { mode } = this.desktop;
    return {
      mode,
      session: describeSession(this.desktop.display),
      desktop: server,
      desktop_trouble: channel.stall ?? '',
      note:
        mode === 'beside'
          ? 'Another program shows local notifications, so dbus, hold and drop cannot keep them back'
          : '',
    };
  }

  private async watch(): Promise<void> {
    const { bus, appNames } = this.options;
    const { way, neighbour } = this.desktop;
    const portal = await bus.ownerOf(PLASMA_PORTAL.destination);
    // A new monitor would miss a moment, and new watchers would not know what is open.
    const watched = [way.is, neighbour, portal].join();
    if (watched === this.watched) return;
    this.watched = watched;
    const watchers: Watcher[] = [];
    if (neighbour)
      watchers.push(new NeighbourWatcher(bus, neighbour, (await bus.ownerOf(PLASMA_SHELL)) === neighbour));
    if (neighbour || (way.is === 'direct' && way.gnome)) watchers.push(new GtkWatcher(bus, appNames, GTK));
    if (portal) watchers.push(new GtkWatcher(bus, appNames, PLASMA_PORTAL, portal));
    await this.observer.watch(watchers);
  }
}
