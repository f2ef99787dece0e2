import type { ClientRequest, IncomingMessage } from 'node:http';
import { lookup } from '../../system/look-up.js';
import { errnoOf } from '../../util/errors.js';
import { isRecord } from '../../util/typed.js';
import { HOUR, KIB, SECOND } from '../../util/units.js';
import { VERSION } from '../../util/version.js';

const DEADLINE_MS = 15 * SECOND;
const MAX_RESPONSE_BYTES = 64 * KIB;
/** Node gives up each address of a host but the last after this, and its own 250 ms are too few for a mobile link. */
const CONNECT_ATTEMPT_MS = 3 * SECOND;

/** How a server is reached. */
export interface Reach {
  /** Certificates in PEM, trusted besides the usual ones. */
  readonly ca?: string;
  /** An address, or `env`. */
  readonly proxy?: string;
}

export interface Request {
  readonly method: 'GET' | 'POST' | 'PUT';
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Buffer;
}

/** What each request to one server has in common. */
export interface Server extends Reach {
  /** A request's path is added to it. */
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
}

export interface Response {
  readonly status: number;
  /** As a proxy or a hotel's login gives. */
  readonly isPage: boolean;
  readonly retryAfter: string | undefined;
  /** Empty unless the body was a JSON object. */
  readonly json: Readonly<Record<string, unknown>>;
}

/** Resolves when the response begins. Not `fetch`, which costs 11 MB for good once it has been used. */
export async function openRequest(
  server: Server,
  request: Request,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const client = server.url.startsWith('https:') ? await import('node:https') : await import('node:http');
  const ca =
    server.ca === undefined ? undefined : [...(await import('node:tls')).rootCertificates, server.ca];
  const options = {
    method: request.method,
    headers: { 'User-Agent': `notify-relay/${VERSION}`, ...request.headers, ...server.headers },
    autoSelectFamilyAttemptTimeout: CONNECT_ATTEMPT_MS,
    ...{ signal, ca, lookup },
    ...(server.proxy && (await import('./proxy.js')).throughProxy(server.url, server.proxy, ca)),
  };
  const attempt = (): Promise<IncomingMessage> =>
    new Promise((resolve, reject) => {
      // A request that still waits for its proxy's tunnel takes no notice of the signal.
      const abort = (): void => reject(Object.assign(new Error('aborted'), { code: 'ABORT_ERR' }));
      signal.addEventListener('abort', abort, { once: true });
      const outgoing: ClientRequest = client.request(server.url + request.path, options, resolve);
      // The server may have closed a kept-alive connection just as it was used again.
      outgoing.on('error', (error) =>
        outgoing.reusedSocket && errnoOf(error) === 'ECONNRESET' ? resolve(attempt()) : reject(error),
      );
      outgoing.end(request.body);
    });
  return attempt();
}

export async function send(server: Server, request: Request, deadlineMs = DEADLINE_MS): Promise<Response> {
  const incoming = await openRequest(server, request, AbortSignal.timeout(deadlineMs));
  let text = '';
  for await (const chunk of incoming.setEncoding('utf8')) {
    text += chunk as string;
    if (text.length > MAX_RESPONSE_BYTES) break;
  }
  return {
    status: incoming.statusCode ?? 0,
    // Not by its type, since Slack calls its "ok" HTML.
    isPage: /^\s*<(!doctype|html|head|body|\?xml)/i.test(text.slice(0, 200)),
    retryAfter: incoming.headers['retry-after'],
    json: parseObject(text),
  };
}

export function parseObject(text: string): Record<string, unknown> {
  try {
    const json: unknown = JSON.parse(text);
    return isRecord(json) ? json : {};
  } catch {
    return {};
  }
}

/** What `Retry-After` asks for, as seconds or as a date; a day at most. */
export function askedWaitMs(retryAfter: string | undefined, now: number): number | undefined {
  const ms = /^\d+(\.\d+)?$/.test(retryAfter ?? '')
    ? Number(retryAfter) * SECOND
    : Date.parse(retryAfter ?? '') - now;
  return ms >= 0 ? Math.min(Math.ceil(ms), 24 * HOUR) : undefined;
}

/** For a status that is not the far end's own word. 503 mostly means that the whole server is down. */
export function unexpectedAnswer({ status, isPage }: Response): { reason: string; suspectAfter?: number } {
  if (status === 407) return { reason: 'the proxy wants a user and password (407)' };
  if (status >= 300 && status < 400)
    return {
      reason: `the server answered ${status}; redirects are not followed, so configure the address that it names`,
    };
  if (status >= 500) return { reason: `the server answered ${status}`, suspectAfter: status === 503 ? 4 : 2 };
  return {
    reason: `a proxy or another server answered ${status}${isPage ? ' with a web page' : ''}`,
    suspectAfter: 2,
  };
}

/** Names the cause without the URL, which may hold a topic or a secret. */
export function networkTrouble(error: unknown, { proxy }: Reach = {}): string {
  const code = errnoOf(error) ?? 'no connection';
  const who = proxy === undefined ? 'the server' : 'the proxy or the server';
  if (code === 'ABORT_ERR') return `${who} does not answer`;
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET)/.test(code))
    return `the server's certificate is not trusted (${code}); name its authority in ca_file`;
  return /CERT/.test(code)
    ? `the server's certificate is not valid (${code})`
    : `${who} cannot be reached (${code})`;
}
