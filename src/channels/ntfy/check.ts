import { ok, problem, warning, type Finding } from '../../util/finding.js';
import { SECOND } from '../../util/units.js';
import { networkTrouble, send, unexpectedAnswer } from '../http/client.js';
import { GREETING_MS, readEvents } from './reply-stream.js';
import { serverOf, type NtfySettings } from './settings.js';

/** Asks, and publishes nothing. */
export async function checkNtfy(
  name: string,
  settings: NtfySettings,
  replyTopic: () => string,
): Promise<Finding[]> {
  const topic = await checkTopic(name, settings);
  return topic.result === 'problem' || !settings.actions
    ? [topic]
    : [topic, await checkReplies(name, settings, replyTopic())];
}

async function checkTopic(name: string, settings: NtfySettings): Promise<Finding> {
  const [check, key] = [`ntfy ${name}`, `channels.${name}.config`];
  try {
    const response = await send(
      serverOf(settings),
      { method: 'GET', path: `/${settings.topic}/auth` },
      8 * SECOND,
    );
    const { status, json } = response;
    if (status === 200 && json.success === true)
      return ok(check, `${settings.server} answers, and admits the topic`);
    if (typeof json.code !== 'number')
      return problem(
        check,
        `${settings.server} does not answer as ntfy does: ${unexpectedAnswer(response).reason}`,
        `Check ${key}.server, and any proxy on the way.`,
      );
    const credential = settings.login ? 'password' : 'token';
    if (status === 401)
      return problem(
        check,
        `The server refuses the ${credential}`,
        `Correct ${key}.${settings.login ? 'password_file' : 'token'}.`,
      );
    // The route tests reading, and a relay needs only to write.
    if (status === 403)
      return warning(
        check,
        'The server does not let the relay read the topic',
        'Unless the topic is write-only, set a token or user that has access.',
      );
    return problem(check, `${settings.server} answered ${json.code}`, `Check ${key}.server.`);
  } catch (error) {
    return problem(
      check,
      `${settings.server}: ${networkTrouble(error, settings)}`,
      `Check the network and ${key}.server.`,
    );
  }
}

async function checkReplies(name: string, settings: NtfySettings, topic: string): Promise<Finding> {
  const check = `ntfy ${name} buttons`;
  const greeted = new AbortController();
  const late = setTimeout(() => greeted.abort('late'), GREETING_MS);
  const status = await readEvents(settings, `/${topic}/json`, greeted.signal, () => greeted.abort()).catch(
    () => undefined,
  );
  clearTimeout(late);
  if (greeted.signal.reason === 'late')
    return warning(
      check,
      'A proxy buffers the subscription, so presses are polled for, and take up to 10 s',
      'Turn its buffering off: "proxy_buffering off" for nginx.',
    );
  if (greeted.signal.aborted) return ok(check, 'The relay may read the reply topic');
  const user = settings.login?.user ?? (settings.token ? 'USER' : 'everyone');
  const pattern = settings.replyTopic ? 'REPLY_TOPIC' : "'reply-*'";
  if (status === 403 || status === 401)
    return problem(
      check,
      'The relay may not read the reply topic, so buttons do nothing',
      `On the server, run: ntfy access ${user} ${pattern} ${user === 'everyone' ? 'read-write' : 'read-only'}`,
    );
  return problem(
    check,
    `The reply topic cannot be subscribed to (${status ?? 'no answer'})`,
    'Check any proxy on the way.',
  );
}
