import { ExportedObject, type Method } from '../bus/exported-object.js';
import { CONTROL_INTERFACE } from '../bus/generated/interfaces.js';
import { CONTROL } from '../bus/names.js';
import type { Phones } from '../channels/phones.js';
import type { Loaded } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import { fromNotifyArguments } from '../core/notification/notification.js';
import type { Peers } from '../peers/link/peers.js';
import type { OnDemandPairing } from '../peers/pairing/on-demand-pairing.js';
import type { PairingEvent } from '../peers/pairing/pairing.js';
import { OVERRIDES, type Override, type PresenceMonitor } from '../presence/presence.js';
import { RelayError } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { suggest } from '../util/suggest.js';
import { VERSION } from '../util/version.js';
import { Questions, type QuestionsOptions } from './questions.js';
import { quietMethods, quietStatus } from './quiet-methods.js';
import { explanation, historyEntry, peerRecords, toDictionary, type PeerRecord } from './records.js';

/** A burst changes `Queued` thousands of times; a status bar needs to hear of it once. */
const PROPERTIES_DELAY_MS = 50;

export interface ControlOptions extends QuestionsOptions {
  readonly presence: PresenceMonitor;
  readonly peers: Peers;
  readonly pairing: OnDemandPairing;
  readonly problems: Problems;
  readonly phones: Phones;
  settings(): Settings;
  /** The part of the status that concerns the desktop and the configuration file. */
  describe(): Promise<Record<string, string>>;
  /** As it is now, and as it is in force. */
  configurations(): [Promise<Loaded>, Loaded];
  reload(): Promise<void>;
  restartDaemon(unit: string): Promise<void>;
}

/**
 * org.notifyrelay.Relay1. It has a connection of its own: a sandbox that lets an app talk to the notification
 * name lets it reach every object of that name's connection.
 */
export class ControlService {
  private readonly object: ExportedObject;
  private readonly questions: Questions;
  private questionChanges = 0;
  private readonly watchers = new Set<string>();
  private readonly properties: Record<string, () => unknown>;
  private announced: Record<string, unknown> = {};
  private propertiesTimer: NodeJS.Timeout | undefined;

  constructor(private readonly options: ControlOptions) {
    const { dispatcher, presence, peers } = options;
    this.properties = {
      Locked: () => presence.current.locked === true,
      PeersConnected: () => peers.linked.length,
      Queued: () => dispatcher.counts.queued,
      Questions: () => dispatcher.counts.questions,
    };
    this.questions = new Questions(options, (asker, body) => this.object.emit('Answered', body, asker));
    const methods = {
      ...this.generalMethods(),
      ...this.pairingMethods(),
      ...this.questions.methods,
      ...quietMethods(options.phones.quiet),
    };
    this.object = new ExportedObject(options.bus, CONTROL, CONTROL_INTERFACE, {
      methods,
      properties: this.properties,
    });
  }

  /** @param ready calls wait for it */
  start(ready: Promise<unknown>): void {
    const { bus, dispatcher, presence, peers } = this.options;
    bus.onCall = (call) => void ready.then(() => this.object.handle(call));
    this.questions.start();
    this.announced = this.readProperties();
    for (const source of [presence.changed, peers.changed, dispatcher.queueChanged]) {
      source.add(
        () => (this.propertiesTimer ??= setTimeout(() => this.announce(), PROPERTIES_DELAY_MS).unref()),
      );
    }
    dispatcher.history.steps.add((record, _, step) => {
      for (const watcher of this.watchers)
        this.object.emit('Progress', [toDictionary(historyEntry(record)), step], watcher);
    });
  }

  emit([name, ...body]: PairingEvent): void {
    this.object.emit(name, body);
  }

  private generalMethods(): Record<string, Method> {
    const { options } = this;
    const { dispatcher, presence } = options;
    return {
      GetStatus: async () => [await this.status()],
      ListProblems: () => [options.problems.list().map(toDictionary)],
      CheckPhones: async () => [(await options.phones.check()).map(toDictionary)],
      CheckConfiguration: async () => {
        const names = this.peerRecords().map(({ name }) => name);
        const { checkRoutes, reviewConfiguration } = await import('../config/review.js');
        const findings = await reviewConfiguration(...options.configurations());
        return [[...findings, ...checkRoutes(options.settings().routes, names)].map(toDictionary)];
      },
      SetLockOverride: ([state]: [Override]) => {
        if (!OVERRIDES.includes(state))
          throw new RelayError('invalid', `That is no lock state; ${suggest(state, OVERRIDES)}`);
        presence.setOverride(state);
        return [];
      },
      Reload: () => options.reload().then(() => []),
      RestartDaemon: ([unit]: [string]) => options.restartDaemon(unit).then(() => []),
      ListPeers: () => [this.peerRecords().map(toDictionary)],
      GetHistory: () => [dispatcher.history.list().map(historyEntry).map(toDictionary)],
      Watch: (_, { sender = '' }) => {
        this.watch(sender);
        return [];
      },
      Explain: (args: unknown[]) => {
        presence.refresh();
        const forecast = dispatcher.explain(fromNotifyArguments(args).content, { kind: 'bus' });
        return [toDictionary(explanation(forecast, options.settings().routes))];
      },
    };
  }

  private peerRecords(): PeerRecord[] {
    const { options } = this;
    const { peers, pairing } = options;
    const remotes = options
      .settings()
      .remotes.map(({ name, type, priority }) => ({ name, kind: type, priority }));
    const absent = remotes.filter(({ name }) => !peers.linked.some(({ peerName }) => peerName === name));
    const devices = (pairing.current?.devices.list() ?? [])
      .filter(({ id }) => !peers.isDeviceLinked(id))
      .map(({ id, name }) => ({ name, kind: 'paired', attempts: pairing.current?.attemptsAt(id) }));
    return peerRecords(peers.linked, [...absent, ...devices]);
  }

  private pairingMethods(): Record<string, Method> {
    const { pairing, peers } = this.options;
    return {
      InitiatePairing: async ([pin]: [string]) => [(await (await pairing.load()).initiate(pin)).id],
      OpenPairing: async ([given]: [string], { sender = '' }) => {
        const loaded = await pairing.load();
        const { id, everywhere, pin } = await loaded.initiate(given);
        this.whenGone(sender, () => loaded.cancel(id));
        return [id, everywhere, pin];
      },
      RespondToPairing: async ([session, pin]: [string, string]) => [
        await (await pairing.load()).respond(session, pin),
      ],
      ListPairingSessions: () => [
        pairing.current?.sessions.pending().map(({ id, pin }) => [id, pairing.current?.deviceId, pin]) ?? [],
      ],
      GetPairingStatus: ([session]: [string]) => {
        if (!pairing.current)
          throw new RelayError('not-found', 'There is no such pairing session on this machine');
        return pairing.current.status(session);
      },
      ListPairedDevices: () => {
        const devices = pairing.current?.devices.list() ?? [];
        return [
          devices.map(({ id, name, lastSeen }) => [
            id,
            name,
            peers.isDeviceLinked(id) ? new Date().toISOString() : lastSeen,
          ]),
        ];
      },
      UnpairDevice: async ([id]: [string]) => [(await pairing.current?.unpair(id)) ?? false],
    };
  }

  private async status(): Promise<Record<string, string>> {
    const { options } = this;
    const described = await options.describe();
    options.presence.refresh();
    const { locked, lockSource, activity, idleSource, isPostponed } = options.presence.current;
    const { open, queued, givenUp, questions } = options.dispatcher.counts;
    const pairing = options.pairing.current;
    const status = {
      service: 'running',
      version: VERSION,
      name: options.settings().name,
      device_id: pairing?.deviceId ?? '',
      ...described,
      locked: locked ?? 'unknown',
      lock_source: lockSource,
      activity: activity ?? 'unknown',
      idle_source: idleSource,
      idle_postponed: isPostponed,
      presence_sources: options.presence.inUse().join(', '),
      phones: [...options.settings().phones.keys()].join(', '),
      ...quietStatus(options.phones.quiet),
      peers_connected: options.peers.linked.length,
      paired_devices: pairing?.devices.list().length ?? 0,
      active_sessions: pairing?.sessions.pending().length ?? 0,
      open,
      queued,
      questions,
      given_up: givenUp,
      problems: options.problems
        .list()
        .map(({ part, message }) => `${part}: ${message}`)
        .join('; '),
    };
    return Object.fromEntries(Object.entries(status).map(([key, value]) => [key, String(value)]));
  }

  /** Notification text goes only to those who asked for it. */
  private watch(sender: string): void {
    if (this.watchers.has(sender)) return;
    this.watchers.add(sender);
    this.whenGone(sender, () => this.watchers.delete(sender));
  }

  private whenGone(sender: string, then: () => unknown): void {
    const leave = (): void => (unwatch(), void then());
    const unwatch = this.options.bus.watchOwners((name) => name === sender && leave());
    void this.options.bus.ownerOf(sender).then((owner) => owner ?? leave());
  }

  private readProperties(): Record<string, unknown> {
    return Object.fromEntries(Object.entries(this.properties).map(([name, read]) => [name, read()]));
  }

  private announce(): void {
    this.propertiesTimer = undefined;
    const current = this.readProperties();
    const changed = Object.keys(current).filter((name) => current[name] !== this.announced[name]);
    this.announced = current;
    if (changed.length > 0) this.object.emitChanged(changed);
    const { questions, questionChanges } = this.options.dispatcher.counts;
    if (questionChanges !== this.questionChanges) this.object.emit('QuestionsChanged', [questions]);
    this.questionChanges = questionChanges;
  }
}
