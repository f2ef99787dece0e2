import type { ClientRequest, IncomingMessage } from 'node:http';
import { errnoOf } from '../../util/errors.js';
import { isRecord } from '../../util/typed.js';
import { KIB, SECOND } from '../../util/units.js';
import { VERSION } from '../../util/version.js';
import type { NtfySettings } from '../ntfy/settings.js';

const DEADLINE_MS = 15 * SECOND;
const MAX_RESPONSE_BYTES = 64 * KIB;

export interface Request {
  readonly method: 'GET' | 'POST' | 'PUT';
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Buffer;
}

export interface Response {
  readonly status: number;
  readonly isHtml: boolean;
  readonly retryAfter: string | undefined;
  /** Empty unless the body was a JSON object. */
  readonly json: Readonly<Record<string, unknown>>;
}

type Server = Pick<NtfySettings, 'server' | 'token'>;

/** Resolves when the response begins. Not `fetch`, which costs 11 MB for good once it has been used. */
export async function openRequest(
  { server, token }: Server,
  request: Request,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const client = server.startsWith('https:') ? await import('node:https') : await import('node:http');
  const headers = {
    'User-Agent': `notify-relay/${VERSION}`,
    ...request.headers,
    ...(token && { Authorization: `Bearer ${token}` }),
  };
  const attempt = (): Promise<IncomingMessage> =>
    new Promise((resolve, reject) => {
      const outgoing: ClientRequest = client.request(
        server + request.path,
        { method: request.method, headers, signal },
        resolve,
      );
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
    isHtml: incoming.headers['content-type']?.startsWith('text/html') ?? false,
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

/** Names the cause without the URL, which may hold the topic. */
export function networkTrouble(error: unknown): string {
  const code = errnoOf(error);
  return code === 'ABORT_ERR'
    ? 'the server does not answer'
    : `the server cannot be reached (${code ?? 'no connection'})`;
}
