import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CONTROL, NOTIFICATIONS } from '../bus/names.js';
import { userServicesDir } from '../channels/desktop/finding/activation.js';
import { checkNtfy } from '../channels/ntfy/check.js';
import { loadSettings } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import type { Route } from '../core/routing/routes.js';
import { ControlClient } from '../service/control-client.js';
import { peerState, type PeerRecord } from '../service/records.js';
import { stateDir } from '../system/paths.js';
import { describeProcess } from '../system/processes.js';
import { splitCommand } from '../util/command-line.js';
import { messageOf } from '../util/errors.js';
import { ok, problem, warning, type Finding } from '../util/finding.js';
import type { Problem } from '../util/problems.js';
import { checkPresence } from './presence-checks.js';

const INSTALL = 'Run "notify-relayctl install".';

function checkRoutes(routes: readonly Route[], peers: readonly PeerRecord[]): Finding[] {
  const named = routes.flatMap(({ channels }) =>
    channels.flatMap((name) => /^forward:(.*)/.exec(name)?.[1] ?? []),
  );
  const remedy = 'Unless it is merely away, use a name that "notify-relayctl peers" lists.';
  return [...new Set(named)]
    .filter((name) => !peers.some((peer) => peer.name.toLowerCase() === name.toLowerCase()))
    .map((name) => warning('routes', `No peer is called ${name} at present`, remedy));
}

/** In the relay's stead. Its reply topic is its own secret, and one like it does as well. */
async function checkPhones({ phones }: Settings): Promise<Finding[]> {
  const checks = [...phones].flatMap(([name, phone]) =>
    phone.type === 'ntfy' ? checkNtfy(name, phone, () => phone.replyTopic ?? 'reply-doctor') : [],
  );
  return (await Promise.all(checks)).flat();
}

/** @param peers undefined if the relay is not running */
async function checkConfiguration(
  file: string | undefined,
  peers?: readonly PeerRecord[],
): Promise<Finding[]> {
  try {
    const { settings, warnings, file: read } = await loadSettings({ config: file }, process.env);
    return [
      ok('configuration', read ? `${read} is valid` : 'There is no file, so the defaults apply'),
      ...warnings.map((text) =>
        warning('configuration', text, 'Change the configuration, then run "notify-relayctl reload".'),
      ),
      ...(peers ? checkRoutes(settings.routes, peers) : []),
      ...(peers ? [] : await checkPhones(settings)),
    ];
  } catch (error) {
    return messageOf(error)
      .split('\n')
      .map((line) => problem('configuration', line, 'Correct it, then run "notify-relayctl reload".'));
  }
}

function checkInstallation(): Finding {
  const file = join(userServicesDir(process.env), `${NOTIFICATIONS.destination}.service`);
  const command = existsSync(file)
    ? splitCommand(/^Exec=(.*)/m.exec(readFileSync(file, 'utf8'))?.[1] ?? '')
    : [];
  const script = command.findIndex((word) => word.endsWith('notify-relayd.js'));
  // In mode beside there is no activation file.
  if (script < 1 && existsSync(join(stateDir(process.env), 'install.json')))
    return ok('installation', 'The relay starts at login');
  if (script < 1)
    return warning('installation', 'The relay is not installed, so it does not start at login', INSTALL);
  const missing = command.slice(script - 1, script + 1).find((path) => !existsSync(path));
  return missing
    ? problem('installation', `${missing} no longer exists`, INSTALL)
    : ok('installation', 'The relay starts at login, and on demand');
}

async function checkRelay(
  control: ControlClient,
  status: Record<string, string>,
  peers: readonly PeerRecord[],
): Promise<Finding[]> {
  const { bus } = control;
  const [relayPid, ownerPid] = await Promise.all(
    [CONTROL, NOTIFICATIONS].map(({ destination }) => bus.pidOf(destination)),
  );
  const findings = [ok('relay', `Version ${status.version} is running (pid ${relayPid})`)];

  if (ownerPid === relayPid) findings.push(ok('name', `The relay owns ${NOTIFICATIONS.destination}`));
  else if (ownerPid === undefined)
    findings.push(
      problem(
        'name',
        `Nobody owns ${NOTIFICATIONS.destination}`,
        'Start your notification daemon, or set channels.dbus.config.mode to "own".',
      ),
    );
  else
    findings.push(
      ok('name', `${describeProcess(ownerPid)} owns it, and the relay works beside it. ${status.note}`),
    );

  if (status.desktop_trouble)
    findings.push(
      problem(
        'daemon',
        status.desktop_trouble,
        'See "notify-relayctl logs", or name another in channels.dbus.config.command.',
      ),
    );
  else if (status.desktop !== 'none') findings.push(ok('daemon', `${status.desktop} shows notifications`));
  else
    findings.push(
      warning(
        'daemon',
        'There is no desktop',
        'That is normal on a server. On a desktop, run "dbus-update-activation-environment --systemd --all" at login.',
      ),
    );

  findings.push(...checkPresence(status));

  // A relay from before an upgrade lacks the method.
  findings.push(...(await control.list<Finding>('CheckPhones').catch(() => [])));
  const reported = await control.list<Problem>('ListProblems');
  for (const peer of peers) {
    if (reported.some(({ part }) => part === `remote ${peer.name}`)) continue;
    const isFine = (peer.connected && peer.responsive) || (!peer.connected && peer.kind === 'inbound');
    const remedy = 'Check that its relay is running, still lists this machine, and is behind no firewall.';
    const tried = peer.attempts?.length ? `. Tried ${peer.attempts.join('; ')}` : '';
    findings.push(
      isFine
        ? ok(`peer ${peer.name}`, peerState(peer))
        : warning(`peer ${peer.name}`, peerState(peer) + tried, remedy),
    );
  }
  return [...findings, ...reported.map(({ part, message, remedy }) => problem(part, message, remedy))];
}

async function checkRunning(): Promise<{ findings: Finding[]; file?: string; peers?: PeerRecord[] }> {
  const control = await ControlClient.connect().catch((error: unknown) => messageOf(error));
  if (typeof control === 'string') {
    return {
      findings: [
        problem(
          'bus',
          control,
          'Run this inside your session. On a server, install dbus-user-session and log in again.',
        ),
      ],
    };
  }
  const bus = ok('bus', `Connected to ${control.bus.address}`);
  if ((await control.bus.ownerOf(CONTROL.destination)) === undefined) {
    const pid = await control.bus.pidOf(NOTIFICATIONS.destination);
    const owner = pid === undefined ? 'nobody' : describeProcess(pid);
    return {
      findings: [
        bus,
        problem('relay', `It is not running, and ${owner} owns ${NOTIFICATIONS.destination}`, INSTALL),
      ],
    };
  }
  const [status] = await control.call<[Record<string, string>]>('GetStatus');
  const peers = await control.list<PeerRecord>('ListPeers');
  return {
    findings: [bus, ...(await checkRelay(control, status, peers))],
    file: status.config || undefined,
    peers,
  };
}

export async function examine(): Promise<Finding[]> {
  const { findings, file, peers } = await checkRunning();
  return [...findings, checkInstallation(), ...(await checkConfiguration(file, peers))];
}
