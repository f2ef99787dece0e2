import { join } from 'node:path';
import type { Store, Stores } from '../core/delivery/backlog.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { Shelf, StoredDelivery } from '../core/delivery/stored.js';
import { kindOf } from '../core/notification/kinds.js';
import { notice } from '../core/notification/notices.js';
import type { Log } from '../util/log.js';
import type { Problems } from '../util/problems.js';
import { plural } from '../util/text.js';
import { FileJournal } from './journal.js';
import { RecordFolder } from './record-folder.js';
import type { Recorded } from './spool-record.js';
import { FileSpool } from './spool.js';

/** The session bus, as far as it tells whether an app is still there. */
export interface Askers {
  /** A unique name means nothing to the next bus. Empty where there is none. */
  readonly busId: string;
  isConnected(name: string): Promise<boolean>;
}

/** Where notifications are kept, and how they come back after a restart. */
export class Storage {
  readonly stores: Stores;
  private readonly spool: FileSpool;
  private readonly questions: RecordFolder;
  private readonly journal: FileJournal;
  private busId = '';

  constructor(
    stateDir: string,
    runtimeDir: string,
    private readonly log: Log,
    problems: Problems,
  ) {
    const spool = (this.spool = new FileSpool(stateDir, problems));
    this.questions = new RecordFolder(join(stateDir, 'questions'), problems);
    const journal = (this.journal = new FileJournal(join(runtimeDir, 'in-flight'), log));
    const withBus = (stored: StoredDelivery): Recorded =>
      kindOf(stored.notification) === 'question' ? { ...stored, bus: this.busId } : stored;
    const onDisk = (folder: RecordFolder): Store => ({
      save: (stored) => folder.save(withBus(stored)),
      remove: (id) => folder.remove(id),
    });
    this.stores = {
      spool: {
        ...onDisk(spool),
        bytesOf: (id) => spool.bytesOf(id),
      },
      questions: onDisk(this.questions),
      journal: {
        save: (stored) => journal.note(stored.notification, withBus(stored)),
        remove: (id) => journal.strike(id),
      },
    };
  }

  async start(dispatcher: Dispatcher, askers: Askers): Promise<void> {
    this.busId = askers.busId;
    const spool = this.spool.start();
    const questions = this.questions.open(this.spool.usable);
    const shelves = { spool: spool.entries, questions: questions.entries, journal: this.journal.start() };
    const found = new Map<number, Recorded & { shelf: Shelf }>();
    for (const shelf of ['spool', 'questions', 'journal'] as const) {
      for (const entry of shelves[shelf]) {
        const { id } = entry.notification;
        // A crash came while it was moving from one to another.
        if (found.has(id)) this.stores[shelf].remove(id);
        else found.set(id, { ...entry, shelf });
      }
    }

    const all = await Promise.all(
      [...found.values()].map(async (entry) => ({ ...entry, askerGone: await isAskerGone(entry, askers) })),
    );
    if (spool.entries.length > 0)
      this.log.info(`Found ${plural(spool.entries.length, 'undelivered notification')}`);
    dispatcher.restore(all);
    const damaged = spool.damaged + questions.damaged;
    if (damaged === 0) return;
    const summary = `${plural(damaged, 'queued notification')} could not be read`;
    dispatcher.announce(notice(summary, '"notify-relayctl doctor" tells where the files are.'));
  }

  async stop(): Promise<void> {
    this.journal.stop();
    await this.questions.stop();
    await this.spool.stop();
  }
}

/** A peer's question is that peer's to withdraw, and a record without `bus` does not say who asked. */
async function isAskerGone(
  { notification: { source }, bus, progress }: Recorded,
  askers: Askers,
): Promise<boolean> {
  if (bus === undefined || source.kind === 'peer') return false;
  // Without a memo, nothing could carry an answer to the desktop that showed it.
  const isCutOff = source.observed && !progress?.copies.some(({ state, memo }) => state === 'spent' && memo);
  return (
    isCutOff ||
    bus !== askers.busId ||
    source.sender === undefined ||
    !(await askers.isConnected(source.sender))
  );
}
