import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Content } from '../core/notification/notification.js';
import { toWire, withSendableFiles } from '../peers/link/wire.js';
import { withPictureFiles } from '../system/pictures.js';
import { findPrograms } from '../system/programs.js';
import { RelayError } from '../util/errors.js';
import { printable } from '../util/text.js';
import { VERSION } from '../util/version.js';
import { runProgram } from './exit.js';
import type { RelayClient } from './relay-client.js';
import { parseSendArguments, type SendArguments } from './send-arguments.js';
import { optionLabel, SEND_OPTIONS } from './usage.js';

const PROGRAM = 'notify-send-proxy';
/** Set for the fallback, in case the notify-send that is found is a script that runs this program. */
const IN_FALLBACK = 'NOTIFY_SEND_PROXY_IN_FALLBACK';

const HELP = `Usage: ${PROGRAM} [OPTION…] SUMMARY [BODY]

notify-send for a shell that has no session bus: it calls notify-relayd over gRPC.

${SEND_OPTIONS.map((option) => `  ${optionLabel(option).padEnd(28)}${option.about}`).join('\n')}

It finds the relay through NOTIFY_RELAY_SOCKET, else notify-relay.sock in the runtime directory, else
NOTIFY_RELAY_URL with NOTIFY_RELAY_TOKEN. With NOTIFY_SEND_FALLBACK=1 it runs the real notify-send when the
relay cannot be reached.
`;

/** The files are here, and the relay may not be. */
function withPictures(content: Content): Promise<Content> {
  const isRelativeFile = /[./]/.test(content.appIcon) && existsSync(content.appIcon);
  return withSendableFiles(
    withPictureFiles(isRelativeFile ? { ...content, appIcon: resolve(content.appIcon) } : content),
  );
}

async function send(client: RelayClient, { content, replacesId, switches }: SendArguments): Promise<number> {
  const [wait, printId] = [switches.has('wait'), switches.has('print-id')];
  let id: number | undefined;
  const onId = (given: number): void => {
    if (printId && id === undefined) process.stdout.write(`${given}\n`);
    id = given;
  };
  const request = { ...toWire(await withPictures(content), true), replacesId, wait, printId };
  // As notify-send does, a wait ends by itself after the expire time, and Ctrl-C closes the notification.
  const cutShort = new Promise<'timeout' | 'interrupt'>((done) => {
    if (wait && content.expireTimeout > 0) setTimeout(done, content.expireTimeout + 250, 'timeout');
    if (wait) process.once('SIGINT', () => done('interrupt'));
  });
  const ending = await Promise.race([client.notify(request, onId), cutShort]);
  if (typeof ending === 'string') {
    if (ending === 'interrupt' && id !== undefined) await client.close(id);
    process.stderr.write(`closed:${ending === 'timeout' ? 1 : 3}\n`);
    return 0;
  }
  onId(ending.id);
  if (wait && ending.event === 'closed') process.stderr.write(`closed:${ending.reason}\n`);
  if (ending.event === 'action_invoked') {
    process.stdout.write(`${printable(ending.actionKey)}\n`);
    await client.close(ending.id);
  }
  return 0;
}

function fallBack(args: readonly string[], cause: RelayError): number {
  const tried = (process.env[IN_FALLBACK] ?? '').split(':');
  const self = realpathSync(process.argv[1] ?? '/');
  const real = findPrograms('notify-send', process.env).find(
    (path) => realpathSync(path) !== self && !tried.includes(path),
  );
  if (real === undefined)
    throw new RelayError('unavailable', `${cause.message} There is no other notify-send to fall back on.`);
  return (
    spawnSync(real, args, {
      stdio: 'inherit',
      env: { ...process.env, [IN_FALLBACK]: [...tried, real].join(':') },
    }).status ?? 1
  );
}

async function main(): Promise<number> {
  const args = process.argv.slice(2);
  const parsed = parseSendArguments(args);
  if (parsed.switches.has('help') || parsed.switches.has('version')) {
    process.stdout.write(parsed.switches.has('help') ? HELP : `${PROGRAM} ${VERSION}\n`);
    return 0;
  }
  const { RelayClient, UnreachableError } = await import('./relay-client.js');
  try {
    return await send(await RelayClient.connect(process.env), parsed);
  } catch (error) {
    if (error instanceof UnreachableError && process.env.NOTIFY_SEND_FALLBACK === '1')
      return fallBack(args, error);
    throw error;
  }
}

// notify-send exits 1 for wrong usage too.
runProgram(PROGRAM, main, 1);
