import { HOUR, MINUTE, SECOND } from '../../util/units.js';
import type { Response } from '../http/client.js';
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

export function judge({ status, json, isHtml, retryAfter }: Response, now: number): Verdict {
  const code = typeof json.code === 'number' ? json.code : status;
  const waitMs = /^\d+$/.test(retryAfter ?? '') ? Math.min(Number(retryAfter) * SECOND, DAY_MS) : undefined;
  const blocked = (reason: string, remedy: string, ms = BLOCKED_MS): Verdict => ({
    is: 'blocked',
    reason,
    remedy,
    waitMs: ms,
  });
  const thenReload = 'then run "notify-relayctl reload".';

  if (status >= 200 && status < 300) {
    // A hotel's login page answers 200 too.
    return isHtml
      ? { is: 'unavailable', reason: 'a web page answered in place of ntfy' }
      : { is: 'accepted' };
  }
  if (code === Code.quota) {
    const remedy = 'Notifications wait until the quota is renewed at 00:00 UTC.';
    return blocked('the daily message quota is spent', remedy, waitMs ?? DAY_MS - (now % DAY_MS) + MINUTE);
  }
  if (status === 401 || code === Code.logins)
    return blocked(`the token was refused (${code})`, `Correct the token, ${thenReload}`);
  if (status === 403)
    return blocked(
      `publishing is forbidden (${code})`,
      `Set a token that may write to the topic, ${thenReload}`,
    );
  if (code === Code.badTopic || code === Code.reservedTopic) {
    return blocked(`the server does not allow the topic (${code})`, `Choose another, ${thenReload}`);
  }
  if (status === 429 && code !== Code.bandwidth)
    return { is: 'throttled', reason: `too many requests (${code})`, waitMs };
  if (REFUSALS.includes(status) || code === Code.bandwidth)
    return { is: 'rejected', reason: `the server refused it (${code})` };
  if ((status === 404 || status === 405) && 'code' in json) {
    return blocked(
      `there is no ntfy at the server's address (${code})`,
      `Correct the address, ${thenReload}`,
    );
  }
  const hint =
    status >= 300 && status < 400
      ? '; redirects are not followed, so configure the address that it names'
      : '';
  return { is: 'unavailable', reason: `the server answered ${status}${hint}`, waitMs };
}
