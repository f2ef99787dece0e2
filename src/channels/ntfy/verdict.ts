import { HOUR, MINUTE } from '../../util/units.js';
import { askedWaitMs, unexpectedAnswer, type Response } from '../http/client.js';
import type { Verdict } from '../outbox/carrier.js';

const DAY_MS = 24 * HOUR;
/** Failed logins are rationed too, and count towards a ban. */
const BLOCKED_MS = 30 * MINUTE;
/** What ntfy, or a proxy in front of it, says about one request and not about the next. */
const REFUSALS = [400, 413, 414, 415, 422, 431];
const Code = {
  badTopic: 40009,
  reservedTopic: 40010,
  bandwidth: 42905,
  quota: 42908,
  logins: 42909,
} as const;

export function judge(response: Response, now: number, credential = 'token'): Verdict {
  const { status, json } = response;
  const isNtfy = typeof json.code === 'number';
  const code = isNtfy ? (json.code as number) : status;
  const waitMs = askedWaitMs(response.retryAfter, now);
  const blocked = (reason: string, remedy: string, ms = BLOCKED_MS): Verdict => ({
    is: 'blocked',
    reason,
    remedy,
    waitMs: ms,
  });
  const thenReload = 'then run "notify-relayctl reload".';

  // A hotel's login page answers 200 too.
  if (status >= 200 && status < 300 && typeof json.id === 'string') return { is: 'accepted' };
  if (code === Code.quota) {
    const remedy = 'Notifications wait until the quota is renewed at 00:00 UTC.';
    return blocked('the daily message quota is spent', remedy, waitMs ?? DAY_MS - (now % DAY_MS) + MINUTE);
  }
  if ((isNtfy && status === 401) || code === Code.logins)
    return blocked(`the ${credential} was refused (${code})`, `Correct the ${credential}, ${thenReload}`);
  if (isNtfy && status === 403)
    return blocked(
      `publishing is forbidden (${code})`,
      `Set a token or user that may write to the topic, ${thenReload}`,
    );
  if (code === Code.badTopic || code === Code.reservedTopic) {
    return blocked(`the server does not allow the topic (${code})`, `Choose another, ${thenReload}`);
  }
  if (status === 429 && code !== Code.bandwidth)
    return { is: 'throttled', reason: `too many requests (${code})`, waitMs };
  if (REFUSALS.includes(status) || code === Code.bandwidth)
    return { is: 'rejected', reason: `the server refused it (${code})` };
  if ((status === 404 || status === 405) && isNtfy) {
    return blocked(
      `there is no ntfy at the server's address (${code})`,
      `Correct the address, ${thenReload}`,
    );
  }
  return { is: 'unavailable', ...unexpectedAnswer(response), waitMs };
}
