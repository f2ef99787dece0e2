import { spawn, type ChildProcess } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { constants } from 'node:os';
import { basename } from 'node:path';
import { isatty } from 'node:tty';
import { methodCall } from '../../bus/message.js';
import { NOTIFICATIONS } from '../../bus/names.js';
import { notice } from '../../core/notification/notices.js';
import { NOTIFY_SIGNATURE, toNotifyArguments } from '../../core/notification/notification.js';
import { ControlClient } from '../../service/control-client.js';
import { systemClock, within } from '../../system/clock.js';
import { readProc, readProcLink } from '../../system/processes.js';
import { describeDuration } from '../../util/duration.js';
import { errnoOf, messageOf } from '../../util/errors.js';
import { SECOND } from '../../util/units.js';
import { complain } from '../exit.js';
import { UsageError } from '../usage.js';
import { sayHelp } from './free-arguments.js';

const PROGRAM = 'notify-relayctl';
/** A terminal sends these to the command too, and a second Ctrl-C often means "do not tidy up". */
const FROM_TERMINAL = ['SIGINT', 'SIGQUIT', 'SIGWINCH'] as const;
const PASSED = [...FROM_TERMINAL, 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;
const DUMPS_CORE = /^SIG(QUIT|ILL|TRAP|ABRT|BUS|FPE|SEGV|SYS|XCPU|XFSZ)$/;
const PATIENCE_MS = 3 * SECOND;

interface Ending {
  readonly status: number;
  readonly signal?: NodeJS.Signals;
  readonly how: string;
}

function isInForeground(): boolean {
  const stat = readProc('self', 'stat') ?? '';
  const [, , group, , , foreground] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return group === foreground;
}

/** Node would close the descriptors that it was given beyond the first three. Its own are anonymous, or pipes with both ends here. */
function givenDescriptors(): (number | 'ignore')[] {
  const targets = new Map(
    readdirSync('/proc/self/fd').map((name) => [Number(name), readProcLink(process.pid, `fd/${name}`)]),
  );
  const isGiven = (descriptor: number): boolean => {
    const target = targets.get(descriptor);
    if (descriptor <= 2 || target === undefined) return descriptor <= 2;
    const alike = [...targets].filter(([, other]) => other === target).map(([number]) => number);
    return (
      !target.startsWith('anon_inode:') &&
      !(target.startsWith('pipe:') && alike.length === 2 && Math.min(...alike) > 2)
    );
  };
  return Array.from({ length: Math.max(...targets.keys()) + 1 }, (_, descriptor) =>
    isGiven(descriptor) ? descriptor : 'ignore',
  );
}

function runToEnd(program: string, args: readonly string[]): Promise<Ending> {
  return new Promise((resolve) => {
    for (const name of PASSED)
      process.on(
        name,
        () => (FROM_TERMINAL.some((own) => own === name) && isInForeground()) || child?.kill(name),
      );
    let child: ChildProcess | undefined;
    const cannotRun = (error: unknown): void => {
      const isMissing = errnoOf(error) === 'ENOENT';
      const how = isMissing ? 'was not found' : `could not be run (${errnoOf(error)})`;
      complain(PROGRAM, `${program} ${how}`);
      resolve({ status: isMissing ? 127 : 126, how });
    };
    try {
      child = spawn(program, args, { stdio: givenDescriptors() }).on('error', cannotRun);
    } catch (error) {
      return cannotRun(error);
    }
    child.on('exit', (code, signal) => {
      if (signal) resolve({ status: 128 + constants.signals[signal], signal, how: `was ended by ${signal}` });
      else resolve({ status: code ?? 1, how: code === 0 ? 'finished' : `failed with status ${code}` });
    });
  });
}

/** Through the notification name, so that a desktop shows it with no relay too. */
async function report(program: string, { how }: Ending, tookMs: number): Promise<void> {
  const content = {
    ...notice(`${basename(program)} ${how}`, `It took ${describeDuration(tookMs)}.`),
    appName: 'run',
  };
  const { bus } = await ControlClient.connect();
  await bus.exchange(methodCall(NOTIFICATIONS, 'Notify', NOTIFY_SIGNATURE, toNotifyArguments(content, 0)));
}

export async function run(given: string[]): Promise<number> {
  if (given[0] === '--help' || given[0] === '-h') return (sayHelp('run'), 0);
  const [program = '', ...args] = given[0] === '--' ? given.slice(1) : given;
  if (program === '') throw new UsageError('Give a command, as in: run -- make -j8');
  const startedAt = systemClock.elapsed();
  const ending = await runToEnd(program, args);
  await within(PATIENCE_MS, report(program, ending, systemClock.elapsed() - startedAt)).catch(
    (error: unknown) => isatty(2) && complain(PROGRAM, `No notification was sent: ${messageOf(error)}`),
  );
  // A shell ends a loop only if its child has died by Ctrl-C. A signal that dumps core is not raised again.
  if (ending.signal && !DUMPS_CORE.test(ending.signal)) {
    if (ending.signal !== 'SIGKILL')
      process.on(ending.signal, () => undefined).removeAllListeners(ending.signal);
    process.kill(process.pid, ending.signal);
  }
  return ending.status;
}
