import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { sessionAddress } from '../bus/address.js';
import { Bus } from '../bus/connection.js';
import { BUS, CONTROL } from '../bus/names.js';
import { managerEnvironment, serviceOf, SYSTEMD } from '../bus/systemd.js';
import { userServicesDir } from '../channels/desktop/finding/activation.js';
import { configHome, homeDir, nearestExisting, ownUid, type Environment } from '../system/paths.js';
import { environmentOf, readProc } from '../system/processes.js';
import { orNothing, RelayError } from '../util/errors.js';

export const UNIT = 'notify-relay.service';

/** Where a session looks for what `install` writes. */
export interface Places {
  /** What the relay is started with at a login. */
  readonly env: Environment;
  readonly unitDir: string;
  readonly servicesDir: string;
}

/** The session, as opposed to the shell that this program was called from. */
export interface Surroundings extends Places {
  readonly bus: Bus | undefined;
  /** On the bus or, where there is none, on this machine. */
  readonly hasSystemd: boolean;
  /** Of the running relay. */
  readonly pid: number | undefined;
  readonly runsAsUnit: boolean;
}

export function placesOf(env: Environment): Places {
  return { env, unitDir: join(configHome(env), 'systemd/user'), servicesDir: userServicesDir(env) };
}

function ofThisHome(env: Environment | undefined): Environment | undefined {
  const [own, other] = [homeDir(process.env), env?.HOME ?? ''].map((home) =>
    orNothing(() => realpathSync(home)),
  );
  return env?.HOME && own === other ? env : undefined;
}

/** The manager fixes its search path when it starts, whatever is imported into it later. */
async function unitDirOf(bus: Bus): Promise<string | undefined> {
  const dirs = (await bus.property(SYSTEMD, 'UnitPath').catch(() => [])) as string[];
  return dirs[0]?.replace(/\.control$/, '');
}

export async function lookAround(): Promise<Surroundings> {
  const address = sessionAddress(process.env);
  if (address === undefined) {
    const hasSystemd = existsSync('/run/systemd/system');
    return { ...placesOf(process.env), bus: undefined, hasSystemd, pid: undefined, runsAsUnit: false };
  }
  const bus = await Bus.open(address);
  const [pid, busPid, managed] = await Promise.all([
    bus.pidOf(CONTROL.destination),
    bus.pidOf(BUS.destination),
    managerEnvironment(bus),
  ]);
  if (managed && !ofThisHome(managed))
    throw new RelayError('invalid', `This session's home is ${managed.HOME}, and HOME names another`);
  const ofBus =
    busPid && readProc(busPid, 'comm')?.startsWith('dbus') ? ofThisHome(environmentOf(busPid)) : undefined;
  const places = placesOf(managed ?? ofBus ?? process.env);
  return {
    ...{ bus, pid, env: places.env, hasSystemd: managed !== undefined },
    unitDir: (managed && (await unitDirOf(bus))) ?? places.unitDir,
    servicesDir: ofBus ? userServicesDir(ofBus) : places.servicesDir,
    runsAsUnit: pid !== undefined && (await serviceOf(bus, pid)) === UNIT,
  };
}

/** Under sudo it would leave root's files in a user's home, or set up root's session in place of theirs. */
export function refuseOtherUser(): void {
  const { SUDO_USER: user = 'root' } = process.env;
  const home = homeDir(process.env);
  if (ownUid() === 0 && user !== 'root')
    throw new RelayError(
      'denied',
      `The relay belongs to a user's session. Run this as ${user}, without sudo; or, for root's own, unset SUDO_USER`,
    );
  if (ownUid() === 0 && statSync(nearestExisting(home)).uid !== 0)
    throw new RelayError('denied', `${home} is another user's. Run this as that user, without sudo or su`);
}
