import type { Bus } from '../bus/connection.js';
import { NOTIFICATIONS_INTERFACE } from '../bus/generated/interfaces.js';
import {
  mergeIntrospection,
  signatureOf,
  type Interface,
  type Introspection,
  type Member,
} from '../bus/introspection.js';
import { methodCall } from '../bus/message.js';
import { endpoint, INTROSPECTABLE, NOTIFICATIONS, PROPERTIES } from '../bus/names.js';
import { parseIntrospection } from '../bus/parse-introspection.js';
import { allows, type Direction, type Rule, type Traffic } from '../bus/rules.js';
import { RelayError } from '../util/errors.js';
import { isObjectPath } from '../util/signature.js';
import { SECOND } from '../util/units.js';
import { fromResults, toArguments } from './json-arguments.js';
import type { NameDirectory } from './name-directory.js';
import { NotificationGuard } from './notification-guard.js';

const STANDARD: Introspection = { interfaces: [NOTIFICATIONS_INTERFACE], children: [] };
const MAX_OBJECTS = 200;
const CALL_TIMEOUT_MS = 25 * SECOND;
/** A malformed name in a header would get the gateway's connection closed. */
const BUS_NAME = /^(?=.{1,255}$)(:[\w-]+(\.[\w-]+)+|[A-Za-z_-][\w-]*(\.[A-Za-z_-][\w-]*)+)$/;

/** The bus as the HTTP routes show it: only what the rules allow. */
export class BusApi {
  private readonly guard: NotificationGuard;
  /** Whoever holds the token is one client. */
  private readonly client = { connected: true };

  constructor(
    gateway: string,
    private readonly rules: readonly Rule[],
    private readonly bus: Bus,
    private readonly names: NameDirectory,
  ) {
    this.guard = new NotificationGuard(gateway, () => names.ownerOf(NOTIFICATIONS.destination));
  }

  services(): string[] {
    return this.names.services().filter((service) => this.allows(service, {}));
  }

  async service(service: string): Promise<object> {
    this.require(service, {});
    const objects = [...(await this.objects(service))].filter(([, interfaces]) => interfaces.length > 0);
    return Object.fromEntries(
      objects.map(([path, interfaces]) => [path, { interfaces: interfaces.map(({ name }) => name) }]),
    );
  }

  async interface(name: string): Promise<object> {
    const mentioned = this.rules.some((rule) =>
      allows([{ ...rule, destination: '*' }], { names: [''], interface: name }),
    );
    if (!mentioned) throw new RelayError('denied', 'No rule of this gateway admits that interface');
    // The standard service first: it is the one that is nearly always meant.
    const services = this.services().sort(
      (a, b) => Number(b === NOTIFICATIONS.destination) - Number(a === NOTIFICATIONS.destination),
    );
    for (const service of services.filter((candidate) => this.allows(candidate, { interface: name }))) {
      const objects = await this.objects(service).catch(() => new Map<string, Interface[]>());
      const found = [...objects.values()].flat().find((candidate) => candidate.name === name);
      const byName = (items: readonly { name: string }[]): object =>
        Object.fromEntries(items.map((item) => [item.name, item]));
      if (found)
        return {
          name,
          methods: byName(found.methods),
          signals: byName(found.signals),
          properties: byName(found.properties),
        };
    }
    throw new RelayError('not-found', 'No service that the gateway admits has that interface');
  }

  async call(service: string, path: string, iface: string, member: string, json: unknown): Promise<object> {
    if (!isObjectPath(path))
      throw new RelayError(
        'invalid',
        'The object path is malformed; one looks like %2Forg%2Ffreedesktop%2FNotifications',
      );
    this.require(service, { path, interface: iface, member });
    const find = ({ interfaces }: Introspection): Member | undefined =>
      interfaces.find(({ name }) => name === iface)?.methods.find(({ name }) => name === member);
    const method =
      (path === NOTIFICATIONS.path ? find(STANDARD) : undefined) ??
      find(await this.introspect(service, path));
    if (!method) throw new RelayError('not-found', 'That object has no such method');
    const call = methodCall(
      endpoint(service, path, iface),
      member,
      signatureOf(method, 'in'),
      toArguments(method, json),
    );
    const guarded = NotificationGuard.covers(call)
      ? this.guard.check(call, this.client)
      : { body: call.body };
    const { body } = await this.bus.exchange({ ...call, body: guarded.body }, CALL_TIMEOUT_MS);
    return fromResults(method, guarded.onReply?.(body) ?? body);
  }

  private allows(service: string, traffic: Omit<Traffic, 'names'>): boolean {
    return allows(this.rules, { direction: 'outgoing', ...traffic, names: this.names.namesOf(service) });
  }

  private require(service: string, traffic: Omit<Traffic, 'names'>): void {
    if (!BUS_NAME.test(service)) throw new RelayError('invalid', 'The service name is malformed');
    if (!this.allows(service, traffic)) throw new RelayError('denied', 'No rule of this gateway admits that');
  }

  private async introspect(service: string, path: string): Promise<Introspection> {
    const [xml] = await this.bus.call<[unknown]>(endpoint(service, path, INTROSPECTABLE), 'Introspect');
    const found = parseIntrospection(String(xml));
    // Daemons name the standard arguments variously, or not at all.
    return service === NOTIFICATIONS.destination && path === NOTIFICATIONS.path
      ? mergeIntrospection(STANDARD, found)
      : found;
  }

  /** Each object's interfaces, reduced to the members that the rules allow. */
  private async objects(service: string): Promise<Map<string, Interface[]>> {
    const objects = new Map<string, Interface[]>();
    const paths = ['/'];
    for (const path of paths) {
      const found =
        path === '/'
          ? await this.introspect(service, path)
          : await this.introspect(service, path).catch(() => undefined);
      const below = (found?.children ?? [])
        .map((child) => `${path === '/' ? '' : path}/${child}`)
        .filter(isObjectPath);
      paths.push(...below.slice(0, MAX_OBJECTS - paths.length));
      const visible = (found?.interfaces ?? []).map((iface) => this.reduce(service, path, iface));
      objects.set(
        path,
        visible.filter(
          ({ methods, signals, properties }) => methods.length + signals.length + properties.length > 0,
        ),
      );
    }
    return objects;
  }

  private reduce(
    service: string,
    path: string,
    { name, methods, signals, properties }: Interface,
  ): Interface {
    const admitted = (direction: Direction, members: readonly Member[]): Member[] =>
      members.filter((member) =>
        this.allows(service, { direction, path, interface: name, member: member.name }),
      );
    const readable = ['Get', 'GetAll'].some((member) =>
      this.allows(service, { path, interface: PROPERTIES, member }),
    );
    return {
      name,
      methods: admitted('outgoing', methods),
      signals: admitted('incoming', signals),
      properties: readable ? properties : [],
    };
  }
}
