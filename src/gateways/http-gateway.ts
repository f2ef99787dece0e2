import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Bus } from '../bus/connection.js';
import { BusError } from '../bus/message.js';
import type { Gateway } from '../config/settings.js';
import { tokenOf } from '../config/tokens.js';
import { LIMITS } from '../core/notification/limits.js';
import { bearsToken } from '../system/bearer.js';
import { listenOnPort } from '../system/sockets.js';
import { endpointOf, Strangers } from '../system/strangers.js';
import { messageOf, RelayError, type ErrorCode } from '../util/errors.js';
import { SECOND } from '../util/units.js';
import { BusApi } from './bus-api.js';
import type { GatewayOptions } from './gateway-clients.js';
import { NameDirectory } from './name-directory.js';

const MAX_CONNECTIONS = 256;
const MOST_STRANGERS = { total: 128, perAddress: 64 };
const MAX_REQUESTS = 32;

const STATUS_OF_CODE: Record<ErrorCode, number> = {
  invalid: 400,
  denied: 403,
  'not-found': 404,
  limit: 413,
  failed: 500,
  unavailable: 503,
};
const STATUS_OF_BUS_ERROR: readonly [RegExp, number][] = [
  [/\.InvalidArgs$/, 400],
  [/\.AccessDenied$/, 403],
  [/\.(Unknown\w+|ServiceUnknown|NameHasNoOwner|NotFound)$/, 404],
  [/\.LimitsExceeded$/, 413],
  [/\.NoReply$/, 504],
];

class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

/** JSON over HTTP for whoever has the token. docs/openapi.yaml describes the routes. */
export class HttpGateway {
  private server: Server | undefined;
  private bus: Bus | undefined;
  private readonly strangers = new Strangers(MOST_STRANGERS);
  private requests = 0;

  constructor(
    private readonly settings: Gateway & { type: 'http' },
    private readonly options: GatewayOptions,
  ) {}

  async start(): Promise<void> {
    const { name, rules, guard, listen } = this.settings;
    const token = tokenOf(guard, this.options.log);
    // A connection of its own, by whose name the relay knows where a notification comes from.
    const bus = (this.bus = await Bus.open(this.options.bus.address));
    this.options.clients.set(bus.uniqueName, name);
    const names = new NameDirectory(bus);
    const api = new BusApi(name, rules, bus, names);
    const timeouts = {
      headersTimeout: 10 * SECOND,
      requestTimeout: 30 * SECOND,
      connectionsCheckingInterval: 5 * SECOND,
    };
    this.server = createServer(
      timeouts,
      (request, response) => void this.serve(request, response, token, api),
    );
    this.server.on('connection', (socket) => this.strangers.admit(socket));
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.timeout = 40 * SECOND;
    await names.start();
    await listenOnPort(this.server, listen);
  }

  async stop(): Promise<void> {
    this.server?.close().closeAllConnections();
    await this.bus?.close();
  }

  private async serve(
    request: IncomingMessage,
    response: ServerResponse,
    token: string,
    api: BusApi,
  ): Promise<void> {
    const send = (status: number, json: unknown, headers = {}): void => {
      response.writeHead(status, {
        'Content-Type': 'application/json',
        'X-Content-Type-Options': 'nosniff',
        ...headers,
      });
      response.end(`${JSON.stringify(json)}\n`);
    };
    this.requests++;
    try {
      if (!bearsToken(request.headers.authorization, token)) {
        throw new HttpError(401, 'The bearer token is missing or wrong', { 'WWW-Authenticate': 'Bearer' });
      }
      this.strangers.release(endpointOf(request.socket));
      if (this.requests > MAX_REQUESTS)
        throw new HttpError(429, `Too many requests at once; the limit is ${MAX_REQUESTS}`, {
          'Retry-After': '1',
        });
      send(200, await route(request, api));
    } catch (error) {
      const name = error instanceof BusError ? error.errorName : undefined;
      send(
        statusOf(error),
        { error: messageOf(error), name },
        error instanceof HttpError ? error.headers : {},
      );
    } finally {
      this.requests--;
    }
  }
}

function statusOf(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof BusError)
    return STATUS_OF_BUS_ERROR.find(([pattern]) => pattern.test(error.errorName))?.[1] ?? 502;
  return error instanceof RelayError ? STATUS_OF_CODE[error.code] : 500;
}

async function route(request: IncomingMessage, api: BusApi): Promise<unknown> {
  let segments: string[];
  try {
    segments = (request.url?.split('?')[0] ?? '')
      .replace(/\/$/, '')
      .split('/')
      .slice(1)
      .map(decodeURIComponent);
  } catch {
    throw new HttpError(400, 'The URL has a malformed %-escape');
  }
  const [root, kind, name, ...rest] = segments;
  const only = (method: string): void => {
    if (request.method !== method) throw new HttpError(405, `This route takes ${method}`, { Allow: method });
  };
  if (root === 'dbus' && kind === 'call' && name !== undefined && rest.length >= 3) {
    only('POST');
    const [iface = '', member = ''] = rest.splice(-2);
    // Some proxies undo the encoding of slashes, so the path is taken either way.
    return api.call(name, `/${rest.join('/').replace(/^\//, '')}`, iface, member, await readJson(request));
  }
  if (
    root === 'dbus' &&
    rest.length === 0 &&
    (kind === 'service' || (kind === 'interface' && name !== undefined))
  ) {
    only('GET');
    if (name === undefined) return api.services();
    return kind === 'service' ? api.service(name) : api.interface(name);
  }
  throw new HttpError(
    404,
    'There is no such route; the routes begin /dbus/service, /dbus/interface and /dbus/call',
  );
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const tooLarge = new HttpError(413, `The body is too large; the limit is ${LIMITS.messageBytes} bytes`);
  if (Number(request.headers['content-length']) > LIMITS.messageBytes) throw tooLarge;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += (chunk as Buffer).length;
    if (size > LIMITS.messageBytes) break;
    chunks.push(chunk as Buffer);
  }
  // The rest is discarded, so that the client gets to read the answer.
  request.resume();
  if (size > LIMITS.messageBytes) throw tooLarge;
  try {
    return JSON.parse(Buffer.concat(chunks).toString().trim() || '{}');
  } catch (error) {
    throw new HttpError(400, `The body is not JSON: ${messageOf(error)}`);
  }
}
