import { createServer, request } from 'node:http';
import { findPrograms } from '../../src/system/programs.js';
import { onCleanup } from './cleanup.js';
import { freePort, Machine, writeFile } from './machine.js';
import { ntfyStandIn } from './ntfy-stand-in.js';
import { waitFor } from './wait.js';

const REAL_NTFY = process.env.NTFY_BIN ?? findPrograms('ntfy', process.env)[0];
export const SERVERS = ['modern', 'old', ...(REAL_NTFY || process.env.CI ? ['real'] : [])];

/** That of the user `me`, on a real server that is started with `access`. */
export const PASSWORD = 'pass: wörd ';
/** For tests that no stand-in can serve. */
export const describeWithRealServer = (...args) =>
  (SERVERS.includes('real') ? describe : describe.skip)(...args);

export async function serve(handler) {
  const server = createServer(handler);
  await new Promise((done) => server.listen(0, '127.0.0.1', done));
  onCleanup(() => server.close().closeAllConnections());
  return server.address().port;
}

async function startReal({ uploads, burst = 100_000, quota, token, access }) {
  if (!REAL_NTFY)
    throw new Error('The real ntfy server is missing. Put it on the PATH, or name it in NTFY_BIN');
  const host = new Machine();
  const port = await freePort();
  const settings = {
    'listen-http': `127.0.0.1:${port}`,
    'base-url': `http://127.0.0.1:${port}`,
    'visitor-request-limit-burst': burst,
    'visitor-message-daily-limit': quota,
    'attachment-cache-dir': uploads ? host.path('attachments') : undefined,
    // With a user database and no users, every token is a wrong one.
    'auth-file': (token || access) && host.path('users.db'),
    'auth-default-access': access && 'deny-all',
  };
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  const config = writeFile(
    host.path('server.yml'),
    given.map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`).join(''),
  );
  host.spawn(REAL_NTFY, ['serve', '--config', config]);
  await waitFor(() => fetch(`http://127.0.0.1:${port}/v1/health`));
  const administer = async (command, ...args) =>
    expect(
      (await host.run(REAL_NTFY, [command, '--config', config, ...args], { NTFY_PASSWORD: PASSWORD })).status,
    ).toBe(0);
  if (access) await administer('user', 'add', 'me');
  for (const grant of access ?? []) await administer('access', ...grant.split(' '));
  return port;
}

/** An ntfy server on loopback, behind a front that records every request and can be made to fail. */
export class Ntfy {
  requests = [];
  /** What the server said that it had stored. */
  events = [];
  /** A status to answer with, `reset`, `hang`, or undefined to work; or a function that gives one for a request. */
  fault;
  url;
  onEvent;

  static async start(kind = 'modern', options = {}) {
    const ntfy = new Ntfy();
    const backend =
      kind === 'real'
        ? await startReal(options)
        : await serve(ntfyStandIn({ modern: kind === 'modern', ...options }));
    ntfy.url = `http://127.0.0.1:${await serve((incoming, response) => ntfy.front(incoming, response, backend))}`;
    return ntfy;
  }

  channel(config = {}) {
    return { phone: { type: 'ntfy', config: { server: this.url, topic: 'alerts', ...config } } };
  }

  get messages() {
    return this.events.filter(({ event, topic }) => event === 'message' && topic === 'alerts');
  }

  get titles() {
    return this.messages.map(({ title }) => title);
  }

  gets(title, timeoutMs?) {
    return waitFor(() => this.messages.find((message) => message.title === title), timeoutMs);
  }

  /** What a phone does for an http action. */
  async press({ url, body }) {
    const response = await fetch(url, { method: 'POST', body });
    if (!response.ok) throw new Error(`The press was answered with ${response.status}`);
  }

  async front(incoming, response, port) {
    const { method, url, headers } = incoming;
    const body = Buffer.concat(await incoming.toArray().catch(() => []));
    const fault = typeof this.fault === 'function' ? this.fault({ method, body: String(body) }) : this.fault;
    const record = { method, url, headers, body, at: Date.now(), status: fault };
    this.requests.push(record);
    if (fault === 'hang') return;
    if (fault === 'reset') return void incoming.socket.destroy();
    if (fault) return void response.writeHead(fault).end('The service is unavailable');

    const outgoing = request(
      { host: '127.0.0.1', port, method, path: url, headers, agent: false },
      async (answer) => {
        record.status = answer.statusCode;
        response.writeHead(answer.statusCode, { 'Content-Type': answer.headers['content-type'] });
        if (method === 'GET') {
          response.on('close', () => answer.destroy());
          return void answer.on('error', () => response.destroy()).pipe(response);
        }
        const text = Buffer.concat(await answer.toArray());
        if (answer.statusCode === 200) this.events.push(JSON.parse(text));
        if (answer.statusCode === 200) this.onEvent?.(this.events.at(-1));
        response.end(text);
      },
    );
    outgoing.on('error', () => response.destroy()).end(body);
  }
}
