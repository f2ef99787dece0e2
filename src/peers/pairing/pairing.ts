import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../config/settings.js';
import { Devices, type Device } from '../../store/devices.js';
import { readIdentity, writeIdentity, type Identity } from '../../store/identity.js';
import { StateFile } from '../../store/state-file.js';
import { messageOf, RelayError } from '../../util/errors.js';
import { SECOND } from '../../util/units.js';
import type { Card } from './card.js';
import type { Exchange } from './exchange.js';
import { hostsToType, ownHosts } from './own-addresses.js';
import { PairedLinks, type PairedLinksOptions } from './paired-links.js';
import { PairingPort } from './pairing-port.js';
import { checkPin, formatSessionId, parseSessionId, randomCode } from './session-id.js';
import { Sessions, type Session } from './sessions.js';
import { TlsPort } from './tls-port.js';

/** A VPN's address may come up after the relay, and a busy port may become free. */
const PORT_RETRY_MS = 5 * SECOND;

export type PairingEvent =
  | readonly ['PairingRequested', pin: string, sessionId: string]
  | readonly ['PairingCompleted', deviceId: string, name: string]
  | readonly ['PairingFailed', sessionId: string, reason: string];

export interface PairingOptions extends PairedLinksOptions {
  readonly stateDir: string;
  settings(): Settings;
  emit(event: PairingEvent): void;
}

/** Pairs machines, and keeps the port open for exactly as long as a session or a paired device needs it. */
export class Pairing {
  readonly devices: Devices;
  readonly sessions = new Sessions((session) => this.failed(session, 'The session expired'));
  private own: { identity: Identity; links: PairedLinks } | undefined;
  private readonly port: PairingPort;
  /** Calls under way that need the port before any session or device does. */
  private portHolds = 0;
  private work: Promise<unknown> = Promise.resolve();
  private portRetry: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(private readonly options: PairingOptions) {
    const { stateDir, problems } = options;
    this.devices = new Devices(stateDir);
    this.port = new PairingPort(new StateFile(join(stateDir, 'pairing.json'), problems), problems);
  }

  get deviceId(): string {
    return this.own?.identity.deviceId ?? '';
  }

  async start(): Promise<void> {
    this.devices.load(this.options.problems);
    const identity = readIdentity(this.options.stateDir);
    if (identity) this.assume(identity);
    else if (this.devices.list().length > 0) await this.identity();
    await this.reload();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.sessions.stop();
    await Promise.all([this.reload(), this.own?.links.stop()]);
  }

  /** A port that cannot be opened is reported; paired devices are still dialled. */
  async reload(): Promise<void> {
    await this.adjustPort().catch(() => undefined);
  }

  redial(): void {
    this.own?.links.redial();
  }

  /** How the last look for a device went, at each of its addresses. */
  attemptsAt(deviceId: string): readonly string[] {
    return this.own?.links.attemptsAt(deviceId) ?? [];
  }

  /** `id` has the likeliest address alone, which is all that the first release reads. `everywhere` has each. */
  async initiate(givenPin: string): Promise<{ id: string; everywhere: string; pin: string }> {
    const pin = givenPin || String(randomInt(1_000_000)).padStart(6, '0');
    checkPin(pin);
    return this.withPort(true, ({ hosts, port }) => {
      let code = randomCode();
      while (this.sessions.get(code)) code = randomCode();
      const addresses = hostsToType(hosts).map((host) => ({ host, port }));
      const id = formatSessionId(addresses.slice(0, 1), code);
      this.sessions.open(id, code, pin, this.options.settings().pairing.timeoutMs);
      this.options.emit(['PairingRequested', pin, id]);
      return { id, everywhere: formatSessionId(addresses, code), pin };
    });
  }

  cancel(sessionId: string): void {
    const session = this.sessions.get(parseSessionId(sessionId).code);
    if (session && this.sessions.end(session, 'failed')) this.failed(session, 'The session was cancelled');
  }

  async respond(sessionId: string, pin: string): Promise<string> {
    const { code } = parseSessionId(sessionId);
    checkPin(pin);
    try {
      return await this.withPort(false, async (card) => {
        const { respond } = await import('./respond.js');
        const device = await respond(sessionId, pin, await this.identity(), card);
        this.store(device);
        this.completed(device);
        this.sessions.note(sessionId, code, 'completed', device.name);
        return device.id;
      });
    } catch (error) {
      this.sessions.note(sessionId, code, 'failed', '');
      this.options.emit(['PairingFailed', sessionId, messageOf(error)]);
      throw error;
    }
  }

  status(sessionId: string): [status: string, deviceName: string] {
    const session = this.sessions.get(parseSessionId(sessionId).code);
    if (!session) throw new RelayError('not-found', 'There is no such pairing session on this machine');
    return [session.status, session.deviceName];
  }

  async unpair(id: string): Promise<boolean> {
    const name = this.devices.get(id)?.name;
    if (!this.devices.remove(id)) return false;
    this.own?.links.remove(id);
    this.options.log.info(`Unpaired ${name}`);
    await this.reload();
    return true;
  }

  private inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.work.then(step);
    this.work = result.catch(() => undefined);
    return result;
  }

  private identity(): Promise<Identity> {
    return this.inTurn(async () => {
      if (this.own) return this.own.identity;
      const { stateDir } = this.options;
      const identity =
        readIdentity(stateDir) ??
        writeIdentity(stateDir, await (await import('./certificate.js')).generateCertificate());
      this.assume(identity);
      return identity;
    });
  }

  private assume(identity: Identity): void {
    this.own = { identity, links: new PairedLinks(identity, this.devices, () => this.card(), this.options) };
    for (const device of this.devices.list()) this.own.links.add(device);
  }

  private adjustPort(): Promise<void> {
    return this.inTurn(async () => {
      clearTimeout(this.portRetry);
      const needs = this.portHolds + this.sessions.pending().length + this.devices.list().length;
      if (this.stopped || needs === 0 || !this.own) return this.port.close();
      const { identity, links } = this.own;
      const create = (): TlsPort =>
        new TlsPort(identity, {
          onPairing: (socket) => void this.answer(socket),
          onLink: (socket, deviceId) => links.admit(socket, deviceId),
        });
      await this.port.listen(this.options.settings().pairing, create).catch((error: unknown) => {
        this.portRetry = setTimeout(() => void this.reload(), PORT_RETRY_MS).unref();
        throw error;
      });
    });
  }

  /** @param required the side that dials can do without: one link is enough, whoever makes it */
  private async withPort<T>(required: boolean, step: (card: Card) => T | Promise<T>): Promise<T> {
    await this.identity();
    this.portHolds++;
    try {
      await (required ? this.adjustPort() : this.reload());
      return await step(this.card());
    } finally {
      this.portHolds--;
      await this.reload();
    }
  }

  private card(): Card {
    const { name, pairing } = this.options.settings();
    return {
      name,
      hosts: ownHosts(pairing.listen.host),
      port: this.port.number ?? pairing.listen.port,
    };
  }

  private async answer(socket: TLSSocket): Promise<void> {
    let session: Session | undefined;
    let exchange: Exchange | undefined;
    try {
      exchange = new (await import('./exchange.js')).Exchange(socket, 'B', this.card());
      const first = await exchange.receive();
      const opened = (session = this.sessions.spend(first.code));
      if (!opened) return exchange.send({ error: 'session' });
      const device = await exchange.asOpener(first, opened.code, opened.pin, (proved) => {
        if (opened.status !== 'pending') throw new RelayError('denied', 'The session expired');
        this.store(proved);
      });
      opened.deviceName = device.name;
      this.sessions.end(opened, 'completed');
      this.completed(device);
    } catch (error) {
      exchange?.send({ error: 'failed' });
      const reason =
        error instanceof RelayError || !socket.destroyed
          ? messageOf(error)
          : 'The other side left before pairing was complete';
      if (session && this.sessions.end(session, 'failed')) this.failed(session, reason);
    } finally {
      socket.destroySoon();
    }
  }

  private store(device: Device): void {
    if (device.id === this.deviceId) throw new RelayError('invalid', 'A machine cannot pair with itself');
    this.devices.save(device);
    this.port.keep();
    this.own?.links.add(device);
  }

  private completed({ id, name }: Device): void {
    this.options.log.info(`Paired with ${name} (${id})`);
    this.options.emit(['PairingCompleted', id, name]);
  }

  private failed({ id }: Session, reason: string): void {
    this.options.log.warn(`Pairing failed: ${reason}`);
    this.options.emit(['PairingFailed', id, reason]);
    void this.reload();
  }
}
