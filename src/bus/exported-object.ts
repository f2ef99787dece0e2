import { existsSync, readFileSync } from 'node:fs';
import { dictionary, typed, type Typed } from '../util/typed.js';
import type { Bus } from './connection.js';
import { STANDARD_INTERFACES } from './generated/interfaces.js';
import {
  formatIntrospection,
  signatureOf,
  type Interface,
  type Introspection,
  type Member,
} from './introspection.js';
import { BusError, signalFrom, type Message } from './message.js';
import { INTROSPECTABLE, PEER, PROPERTIES, type Endpoint } from './names.js';

type Results = readonly unknown[];
type Answer = Results | Promise<Results> | undefined;
/** Gets arguments that fit the XML. Returns the results, or `undefined` after arranging its own reply. */
export type Method = (args: never, call: Message) => Answer;

export interface Implementation {
  readonly methods: Readonly<Record<string, Method>>;
  readonly properties?: Readonly<Record<string, () => unknown>>;
  /** Offered each call that the XML does not cover. @returns whether it has taken the call */
  fallback?(call: Message): boolean;
  /** Adds to the description of a path. */
  describe?(path: string, own: Introspection): Promise<Introspection>;
}

/** Serves one interface, defined by its introspection XML, with the standard ones that go with it. */
export class ExportedObject {
  constructor(
    private readonly bus: Bus,
    private readonly at: Endpoint,
    private readonly definition: Interface,
    private readonly implementation: Implementation,
  ) {}

  handle(call: Message): void {
    try {
      if (!this.callOwn(call) && !this.callStandard(call) && !this.implementation.fallback?.(call)) {
        throw this.unknown(call);
      }
    } catch (error) {
      this.bus.fail(call, error);
    }
  }

  emit(name: string, body: Results, destination?: string): void {
    const signal = this.definition.signals.find((item) => item.name === name);
    if (!signal) throw new Error(`${this.at.interface} has no signal ${name}`);
    const message = signalFrom(this.at, name, signatureOf(signal, 'out'), body);
    this.bus.send(destination ? { ...message, destination } : message);
  }

  emitChanged(names: readonly string[]): void {
    const body = [this.at.interface, dictionary(names.map((name) => [name, this.read(name)])), []];
    this.bus.send(signalFrom({ ...this.at, interface: PROPERTIES }, 'PropertiesChanged', 'sa{sv}as', body));
  }

  private callOwn(call: Message): boolean {
    if (call.path !== this.at.path || (call.interface ?? this.at.interface) !== this.at.interface)
      return false;
    const member = this.definition.methods.find(({ name }) => name === call.member);
    const method = member && this.implementation.methods[member.name];
    if (!method) return false;
    checkSignature(call, signatureOf(member, 'in'));
    this.answer(call, member, method(call.body as never, call));
    return true;
  }

  private answer(call: Message, member: Member | string, results: Answer): void {
    const signature = typeof member === 'string' ? member : signatureOf(member, 'out');
    if (results && 'then' in results) {
      results
        .then((body: Results) => this.bus.reply(call, { signature, body }))
        .catch((error: unknown) => this.bus.fail(call, error));
    } else if (results) {
      this.bus.reply(call, { signature, body: results });
    }
  }

  private callStandard(call: Message): boolean {
    const is = (iface: string, member: string): boolean =>
      (call.interface ?? iface) === iface && call.member === member;
    if (is(INTROSPECTABLE, 'Introspect')) this.answer(call, 's', this.introspect(call.path ?? '/'));
    else if (is(PEER, 'Ping')) this.answer(call, '', []);
    else if (is(PEER, 'GetMachineId')) this.answer(call, 's', [machineId()]);
    else if (call.path !== this.at.path || call.interface !== PROPERTIES) return false;
    else if (!this.implementation.fallback?.(call)) this.callProperties(call);
    return true;
  }

  private callProperties(call: Message): void {
    const [iface, name] = call.body as [string, string];
    const own = iface === '' || iface === this.at.interface;
    if (call.member === 'GetAll') {
      checkSignature(call, 's');
      const all = own ? this.definition.properties : [];
      return this.answer(call, 'a{sv}', [dictionary(all.map((item) => [item.name, this.read(item.name)]))]);
    }
    if (call.member !== 'Get' && call.member !== 'Set') throw this.unknown(call);
    checkSignature(call, call.member === 'Get' ? 'ss' : 'ssv');
    if (!own) throw new BusError('UnknownInterface', `There is no interface ${iface} with properties here`);
    const value = this.read(name);
    if (call.member === 'Set') throw new BusError('PropertyReadOnly', `${name} cannot be set`);
    this.answer(call, 'v', [value]);
  }

  private read(name: string): Typed {
    const property = this.definition.properties.find((item) => item.name === name);
    if (!property) throw new BusError('UnknownProperty', `${this.at.interface} has no property ${name}`);
    return typed(property.type, this.implementation.properties?.[name]?.());
  }

  private async introspect(path: string): Promise<Results> {
    const prefix = path === '/' ? path : `${path}/`;
    const own: Introspection = {
      interfaces: path === this.at.path ? [...STANDARD_INTERFACES, this.definition] : [],
      children: this.at.path.startsWith(prefix) ? this.at.path.slice(prefix.length).split('/', 1) : [],
    };
    return [formatIntrospection((await this.implementation.describe?.(path, own)) ?? own)];
  }

  private unknown({ path, interface: iface, member }: Message): BusError {
    return path === this.at.path
      ? new BusError('UnknownMethod', `There is no method ${iface ? `${iface}.` : ''}${member} at ${path}`)
      : new BusError('UnknownObject', `There is no object at ${path}; try ${this.at.path}`);
  }
}

function machineId(): string {
  const files = ['/etc/machine-id', '/var/lib/dbus/machine-id'];
  const id = files.map((file) => existsSync(file) && readFileSync(file, 'utf8').trim()).find(Boolean);
  if (id) return id;
  throw new BusError('FileNotFound', `There is no id in ${files.join(' or ')}`);
}

function checkSignature({ member, signature = '' }: Message, expected: string): void {
  if (signature !== expected) {
    throw new BusError('InvalidArgs', `${member} takes arguments of type "${expected}", not "${signature}"`);
  }
}
