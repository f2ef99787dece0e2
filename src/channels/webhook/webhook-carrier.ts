import { isRecord } from '../../util/typed.js';
import { MINUTE } from '../../util/units.js';
import {
  askedWaitMs,
  networkTrouble,
  send,
  unexpectedAnswer,
  type Reach,
  type Response,
} from '../http/client.js';
import type { Carrier, OutboxSettings, Parcel, Verdict } from '../outbox/carrier.js';
import type { Format } from '../outbox/message.js';
import { fill, formatOf, type TemplateSettings } from '../outbox/template.js';

export interface WebhookSettings extends OutboxSettings, TemplateSettings, Reach {
  readonly type: 'webhook';
  /** Often the secret, and so never shown. */
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Readonly<Record<string, unknown>>;
}

/** Discord bans an address that keeps calling a webhook which is gone. */
const BLOCKED_MS = 30 * MINUTE;
const REFUSALS = [400, 413, 422];
const DENIALS = [401, 403, 404, 410];

function mapStrings(json: unknown, change: (text: string) => string): unknown {
  if (typeof json === 'string') return change(json);
  if (Array.isArray(json)) return json.map((item) => mapStrings(item, change));
  return isRecord(json)
    ? Object.fromEntries(Object.entries(json).map(([key, value]) => [key, mapStrings(value, change)]))
    : json;
}

/** Nothing of the answer's body is quoted, since it may repeat the address. */
export function judge(response: Response, now: number): Verdict {
  const { status, isPage, json } = response;
  const waitMs = askedWaitMs(response.retryAfter, now);
  if (status === 429) return { is: 'throttled', reason: 'too many requests (429)', waitMs };
  if (status >= 200 && status < 300 && !isPage)
    return json.ok === false
      ? { is: 'unavailable', reason: 'the service did not take it', suspectAfter: 2 }
      : { is: 'accepted' };
  if (REFUSALS.includes(status) && !isPage)
    return {
      is: 'unavailable',
      reason: `the service refused it (${status}); check body and max_length`,
      suspectAfter: 1,
    };
  if (DENIALS.includes(status) && !isPage) {
    const remedy = 'Correct the address or the headers, then run "notify-relayctl reload".';
    return {
      is: 'blocked',
      reason: `the service does not accept this webhook (${status})`,
      remedy,
      waitMs: waitMs ?? BLOCKED_MS,
    };
  }
  return { is: 'unavailable', ...unexpectedAnswer(response), waitMs };
}

/** Posts each message as JSON, made from a template. */
export class WebhookCarrier implements Carrier {
  constructor(public settings: WebhookSettings) {}

  get format(): Format {
    const templates: string[] = [];
    mapStrings(this.settings.body, (text) => (templates.push(text), text));
    return formatOf(templates, this.settings);
  }

  reload(settings: WebhookSettings): void {
    this.settings = settings;
  }

  send({ message }: Parcel, done: (verdict: Verdict) => void): void {
    const { settings } = this;
    const body = JSON.stringify(mapStrings(settings.body, (text) => fill(text, message, settings)));
    void send(settings, { method: 'POST', path: '', headers: { 'Content-Type': 'application/json' }, body })
      .then(
        (response) => judge(response, Date.now()),
        (error: unknown): Verdict => ({ is: 'unavailable', reason: networkTrouble(error, settings) }),
      )
      .then(done);
  }
}
