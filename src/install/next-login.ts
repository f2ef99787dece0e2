import { spawnSync } from 'node:child_process';
import { SYSTEMD } from '../bus/systemd.js';
import { activatesRelay } from '../channels/desktop/finding/activation.js';
import { ok, problem, warning, type Finding } from '../util/finding.js';
import { SECOND } from '../util/units.js';
import { filesIn } from './installation.js';
import { isOurs } from './plan.js';
import { asAtLogin, type Status } from './running.js';
import { UNIT, type Surroundings } from './surroundings.js';

export const INSTALL = 'Run "notify-relayctl install".';
const CHECK = 'installation';

/** Why a login would not start it, if it would not. */
async function whyNotStarted(around: Surroundings): Promise<string | undefined> {
  const { bus, hasSystemd } = around;
  const files = filesIn(around);
  if (!hasSystemd) return isOurs(files.autostart) ? undefined : `${files.autostart} is missing`;
  if (!bus) return 'there is no session bus to ask';
  const [state] = await bus
    .call<[string]>(SYSTEMD, 'GetUnitFileState', 's', [UNIT])
    .catch(() => ['not found']);
  return state === 'enabled' ? undefined : `to systemd, ${UNIT} is ${state}`;
}

/**
 * Has the installation's own start script say what it would run, in the session's environment.
 * @param running the status of the relay, if one runs
 * @returns also the configuration file that it would read, if it got that far
 */
export async function checkNextLogin(
  around: Surroundings,
  running: Status | undefined,
): Promise<{ finding: Finding; file?: string }> {
  const files = filesIn(around);
  if (!Object.values(files).some(isOurs))
    return { finding: warning(CHECK, 'The relay is not installed, so it does not start at login', INSTALL) };
  if (!isOurs(files.start))
    return {
      finding: problem(
        CHECK,
        'It has no start script, so a relay that cannot start would leave no popups',
        INSTALL,
      ),
    };
  const options = { env: asAtLogin(around.env), cwd: '/', encoding: 'utf8', timeout: 20 * SECOND } as const;
  const { status, stdout, stderr } = spawnSync('/bin/sh', [files.start, 'check'], options);
  if (status !== 0) {
    const why = /^notify-relay.*/m.exec(stderr)?.[0] ?? 'the relay fails to run';
    return {
      finding: problem(
        CHECK,
        `At the next login: ${why}`,
        why.startsWith('notify-relayd:') ? 'Correct it.' : INSTALL,
      ),
    };
  }

  const next = JSON.parse(stdout) as Status;
  const file = next.config || undefined;
  const why = await whyNotStarted(around);
  if (why !== undefined)
    return { finding: warning(CHECK, `The relay does not start at login: ${why}`, INSTALL), file };
  const differences = Object.entries(running ? next : {})
    .filter(([key, value]) => running?.[key] !== value)
    .map(([key, value]) => `${key} "${value}" in place of "${running?.[key]}"`);
  const finding =
    differences.length > 0
      ? warning(
          CHECK,
          `At the next login the relay has ${differences.join(', and ')}`,
          'To see that now, reload it or run "notify-relayctl install".',
        )
      : ok(CHECK, `The relay starts at login${activatesRelay(around.servicesDir) ? ', and on demand' : ''}`);
  return { finding, file };
}
