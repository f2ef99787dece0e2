import type { Bus } from '../bus/connection.js';
import { BusError } from '../bus/message.js';
import { CONTROL, NOTIFICATIONS, PEER, PROPERTIES } from '../bus/names.js';
import { checkNtfy } from '../channels/ntfy/check.js';
import { findFile, loadSettings, settingVariables } from '../config/load.js';
import { reviewConfiguration } from '../config/review.js';
import type { Settings } from '../config/settings.js';
import { ControlClient, NO_BUS } from '../service/control-client.js';
import { peerState, type PeerRecord } from '../service/records.js';
import { describeProcess, environmentOf } from '../system/processes.js';
import { messageOf } from '../util/errors.js';
import { ok, problem, warning, type Finding } from '../util/finding.js';
import type { Problem } from '../util/problems.js';
import { SECOND } from '../util/units.js';
import { checkNextLogin, INSTALL } from './next-login.js';
import { checkPresence } from './presence-checks.js';
import { asAtLogin, statusOn, type Status } from './running.js';
import { lookAround, placesOf, type Surroundings } from './surroundings.js';

const ANSWER_MS = 4 * SECOND;
const RESTART = 'End it with "kill -9", and the next notification starts it again.';

/** In the relay's stead. Its reply topic is its own secret, and one like it does as well. */
async function checkPhones({ phones }: Settings): Promise<Finding[]> {
  const checks = [...phones].flatMap(([name, phone]) =>
    phone.type === 'ntfy' ? checkNtfy(name, phone, () => phone.replyTopic ?? 'reply-doctor') : [],
  );
  return (await Promise.all(checks)).flat();
}

/** Any reply will do, an error too. */
function answers(call: Promise<unknown>): Promise<boolean> {
  return call.then(
    () => true,
    (error) => !(error instanceof BusError && error.is('NoReply', 'Timeout')),
  );
}

async function checkName(bus: Bus, relayPid: number, status: Status): Promise<Finding> {
  const name = NOTIFICATIONS.destination;
  const ownerPid = await bus.pidOf(name);
  if (ownerPid === undefined)
    return problem(
      'name',
      `Nobody owns ${name}`,
      'Start your notification daemon, or set channels.dbus.config.mode to "own".',
    );
  if (!(await answers(bus.call({ ...NOTIFICATIONS, interface: PEER }, 'Ping', '', [], ANSWER_MS))))
    return problem('name', `${describeProcess(ownerPid)} owns ${name}, and does not answer`, RESTART);
  if (ownerPid === relayPid) return ok('name', `The relay owns ${name}`);
  return ok('name', `${describeProcess(ownerPid)} owns it, and the relay works beside it. ${status.note}`);
}

async function checkDaemon(bus: Bus, { desktop, desktop_trouble: trouble }: Status): Promise<Finding> {
  const remedy = 'See "notify-relayctl logs", or name another in channels.dbus.config.command.';
  if (trouble) return problem('daemon', trouble, remedy);
  if (desktop === 'none')
    return warning(
      'daemon',
      'There is no desktop',
      'That is normal on a server. On a desktop, run "dbus-update-activation-environment --systemd --all" at login.',
    );
  // The relay passes this call on, where it answers the usual ones from memory.
  const probe = bus.call(
    { ...NOTIFICATIONS, interface: PROPERTIES },
    'Get',
    'ss',
    [NOTIFICATIONS.interface, 'None'],
    ANSWER_MS,
  );
  return (await answers(probe))
    ? ok('daemon', `${desktop} shows notifications`)
    : problem('daemon', `${desktop} does not answer`, remedy);
}

function checkPeer(peer: PeerRecord): Finding {
  const check = `peer ${peer.name}`;
  if ((peer.connected && peer.responsive) || (!peer.connected && peer.kind === 'inbound'))
    return ok(check, peerState(peer));
  const tried = peer.attempts?.length ? `. Tried ${peer.attempts.join('; ')}` : '';
  return warning(
    check,
    peerState(peer) + tried,
    'Check that its relay is running, still lists this machine, and is behind no firewall.',
  );
}

/** What this shell would make of the configuration, and the relay does not. */
function checkShell(relayPid: number, status: Status): Finding[] {
  const [theirs, file] = [environmentOf(relayPid), findFile({}, process.env)];
  const findings = settingVariables(process.env)
    .filter((name) => theirs[name] !== process.env[name])
    .map((name) =>
      problem(
        'shell',
        `${name} is set in this shell, and the running relay does not have that value`,
        'Put the setting in the configuration.',
      ),
    );
  if (file === undefined || status.config === file || findFile({}, theirs) === file) return findings;
  const message = `This shell finds ${file}, and the running relay reads ${status.config || 'no file'}`;
  return [
    ...findings,
    warning('shell', message, 'To have it read that one, run "notify-relayctl install" here.'),
  ];
}

async function checkRelay(bus: Bus, pid: number, status: Status): Promise<Finding[]> {
  const control = new ControlClient(bus);
  const ask = (member: string, check: string): Promise<Finding[]> =>
    control
      .list<Finding>(member)
      .catch((error) => [
        warning(check, `The running relay could not check it: ${messageOf(error)}`, INSTALL),
      ]);
  const [peers, reported] = await Promise.all([
    control.list<PeerRecord>('ListPeers'),
    control.list<Problem>('ListProblems'),
  ]);
  const checks = [
    checkName(bus, pid, status),
    checkDaemon(bus, status),
    ask('CheckConfiguration', 'configuration'),
    ask('CheckPhones', 'phones'),
  ];
  return [
    ok('relay', `Version ${status.version} is running (pid ${pid})`),
    ...(await Promise.all(checks)).flat(),
    ...checkShell(pid, status),
    ...checkPresence(status),
    ...peers.filter(({ name }) => !reported.some(({ part }) => part === `remote ${name}`)).map(checkPeer),
    ...reported.map(({ part, message, remedy }) => problem(part, message, remedy)),
  ];
}

async function whyNoRelay({ bus, pid }: Surroundings, trouble = NO_BUS): Promise<Finding> {
  if (!bus)
    return problem(
      'bus',
      trouble,
      'Run this inside your session. On a server, install dbus-user-session and log in again.',
    );
  if (pid !== undefined) return problem('relay', `${describeProcess(pid)} does not answer`, RESTART);
  const owner = await bus.pidOf(NOTIFICATIONS.destination);
  return problem(
    'relay',
    `It is not running, and ${owner ? describeProcess(owner) : 'nobody'} owns ${NOTIFICATIONS.destination}`,
    INSTALL,
  );
}

/** Judges the relay that is running, and the one that the next login would start. */
export async function examine(): Promise<Finding[]> {
  let trouble: string | undefined;
  const around = await lookAround().catch((error: unknown): Surroundings => {
    trouble = messageOf(error);
    return { ...placesOf(process.env), bus: undefined, hasSystemd: false, pid: undefined, runsAsUnit: false };
  });
  const { bus, pid } = around;
  const isAwake =
    bus &&
    pid !== undefined &&
    (await answers(bus.call({ ...CONTROL, interface: PEER }, 'Ping', '', [], 2 * ANSWER_MS)));
  const status = isAwake ? await statusOn(bus) : undefined;
  const next = await checkNextLogin(around, status);
  const connected = bus ? [ok('bus', `Connected to ${bus.address}`)] : [];
  if (isAwake && status) return [...connected, ...(await checkRelay(bus, pid, status)), next.finding];

  const loading = loadSettings({ config: next.file ?? findFile({}, process.env) }, asAtLogin(around.env));
  const [configuration, phones] = await Promise.all([
    reviewConfiguration(loading),
    loading.then(
      ({ settings }) => checkPhones(settings),
      () => [],
    ),
  ]);
  return [...connected, await whyNoRelay(around, trouble), next.finding, ...configuration, ...phones];
}
