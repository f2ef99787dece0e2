import { isSameBus } from '../../../bus/address.js';
import { Bus } from '../../../bus/connection.js';
import { BUS, NOTIFICATIONS } from '../../../bus/names.js';
import { programName, readProcLink } from '../../../system/processes.js';
import { RecentMap } from '../../../util/recent-map.js';
import { GIVES_UP, knownDaemon } from '../finding/known-daemons.js';
import { captureLaunch, type Launch } from '../finding/launch.js';
import { Lookout } from './lookout.js';

const REQUESTS = `type='method_call',interface='${BUS.interface}',member='RequestName',arg0='${NOTIFICATIONS.destination}'`;

type Newcomer =
  | { readonly is: 'gone' }
  | { readonly is: 'daemon'; readonly pid: number; readonly launch: Launch }
  /** With `launch`, one that will not ask a second time. */
  | { readonly is: 'other'; readonly pid: number; readonly launch: Launch | undefined };

export interface NewcomerEvents {
  /** A standalone daemon has been started, and finds the name taken. It may have exited already. */
  daemon(pid: number, launch: Launch): void;
  /** Something has asked for the name, and left before it could be looked at. */
  unknown(): void;
  /** Some other program has asked for the name. */
  rival(pid: number, launch: Launch | undefined): void;
}

/** Notices the programs that come for the notification name while the relay has it. */
export class Newcomers {
  readonly lookout = new Lookout((launch) => this.isOfThisBus(launch));
  private readonly byConnection = new RecentMap<string, Promise<Newcomer>>(64);
  private monitor: Promise<Bus | undefined> | undefined;

  constructor(
    private readonly bus: Bus,
    private readonly events: NewcomerEvents,
  ) {}

  /** Where the bus allows no monitor, only a daemon that is slow to exit is noticed. */
  watch(isOn: boolean): void {
    if (isOn) return void (this.monitor ??= this.openMonitor());
    void this.monitor?.then((monitor) => monitor?.close());
    this.monitor = undefined;
    this.lookout.stop();
  }

  /** A program is looked at as it connects, since it may be gone by the time that it has been refused. */
  async onConnection(name: string): Promise<void> {
    if (!this.monitor) return;
    const identified = this.identify(name);
    this.byConnection.set(name, identified);
    const newcomer = await identified;
    if (newcomer.is === 'daemon') this.events.daemon(newcomer.pid, newcomer.launch);
  }

  private async onRequest(sender: string): Promise<void> {
    // The news of its connection comes on the other socket, and is there after a round trip.
    await this.bus.ownerOf(sender);
    const newcomer = await (this.byConnection.get(sender) ?? this.identify(sender));
    if (!this.monitor) return;
    const sighting = newcomer.is === 'gone' ? this.lookout.take() : undefined;
    if (sighting) this.events.daemon(sighting.pid, sighting.launch);
    else if (newcomer.is === 'gone') this.events.unknown();
    if (newcomer.is === 'other') this.events.rival(newcomer.pid, newcomer.launch);
  }

  private async identify(name: string): Promise<Newcomer> {
    const pid = await this.bus.pidOf(name);
    const program = pid === undefined || pid === process.pid ? undefined : readProcLink(pid, 'exe');
    if (pid === undefined || program === undefined) return { is: 'gone' };
    if (!knownDaemon(program))
      return {
        is: 'other',
        pid,
        launch: GIVES_UP.includes(programName(program)) ? captureLaunch(pid) : undefined,
      };
    const launch = captureLaunch(pid);
    return launch && this.isOfThisBus(launch) ? { is: 'daemon', pid, launch } : { is: 'gone' };
  }

  /** The relay's own daemon has the proxy first in its address. */
  private isOfThisBus({ env: { DBUS_SESSION_BUS_ADDRESS: address } }: Launch): boolean {
    return (
      address === undefined ||
      address === this.bus.address ||
      isSameBus(address.split(';')[0] ?? '', this.bus.address)
    );
  }

  private async openMonitor(): Promise<Bus | undefined> {
    let monitor: Bus | undefined;
    try {
      monitor = await Bus.open(this.bus.address);
      monitor.messages.add(({ member, sender }) => {
        if (member === 'RequestName' && sender && sender !== this.bus.uniqueName) void this.onRequest(sender);
      });
      await monitor.becomeMonitor([REQUESTS]);
      return monitor;
    } catch {
      await monitor?.close();
      return undefined;
    }
  }
}
