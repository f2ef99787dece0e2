import { join } from 'node:path';
import type { Store, Stores } from '../core/delivery/backlog.js';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import type { Shelf, StoredDelivery } from '../core/delivery/stored.js';
import { kindOf } from '../core/notification/kinds.js';
import { LIMITS } from '../core/notification/limits.js';
import { notice } from '../core/notification/notices.js';
import { systemClock } from '../system/clock.js';
import { bootId } from '../system/processes.js';
import type { Log } from '../util/log.js';
import type { Problems } from '../util/problems.js';
import { plural } from '../util/text.js';
import { HOUR } from '../util/units.js';
import { randomId } from './ids.js';
import { FileJournal } from './journal.js';
import { OwingStore, RETRY_MS } from './owing-store.js';
import { RecordFolder } from './record-folder.js';
import { SpoolLock } from './spool-lock.js';
import type { Recorded, Stamp } from './spool-record.js';

/** The session bus, as far as it tells whether an app is still there. */
export interface Askers {
  /** A unique name means nothing to the next bus. Empty where there is none. */
  readonly busId: string;
  isConnected(name: string): Promise<boolean>;
}

/** After a reboot only the wall clock tells an age, and it may have been wrong. So none is given up without a last try. */
const OLDEST_MS = LIMITS.spoolAgeMs - HOUR;

type Found = Recorded & { shelf: Shelf };

interface OnDisk {
  readonly folder: RecordFolder;
  readonly refuge: FileJournal;
  readonly store: OwingStore;
}

/** Where notifications are kept, and how they come back after a restart. */
export class Storage {
  readonly stores: Stores;
  private readonly disks: Record<'spool' | 'questions', OnDisk>;
  private readonly journal: FileJournal;
  private readonly lock: SpoolLock;
  private readonly boot = bootId().slice(0, 8);
  private busId = '';
  private waiting: NodeJS.Timeout | undefined;

  constructor(
    stateDir: string,
    runtimeDir: string,
    private readonly log: Log,
    private readonly problems: Problems,
  ) {
    const stampOf = ({ notification }: StoredDelivery): Stamp => ({
      boot: this.boot,
      bus: notification.actions.length > 0 && kindOf(notification) === 'question' ? this.busId : undefined,
    });
    const inMemory = (journal: FileJournal): Store => ({
      save: (stored) => journal.note(stored, stampOf(stored)),
      remove: (id) => journal.strike(id),
    });
    const onDisk = (name: string): OnDisk => {
      const folder = new RecordFolder(join(stateDir, name), problems);
      const refuge = new FileJournal(join(runtimeDir, `owed-to-${name}`), problems);
      return { folder, refuge, store: new OwingStore(folder, inMemory(refuge), systemClock) };
    };
    const { spool, questions } = (this.disks = { spool: onDisk('spool'), questions: onDisk('questions') });
    const stamping = ({ store }: OnDisk): Store => ({
      save: (stored) => store.save({ ...stored, ...stampOf(stored) }),
      remove: (id) => store.remove(id),
    });
    this.journal = new FileJournal(join(runtimeDir, 'in-flight'), problems);
    this.lock = new SpoolLock(stateDir);
    this.stores = {
      spool: { ...stamping(spool), bytesOf: (id) => spool.folder.bytesOf(id) },
      questions: stamping(questions),
      journal: inMemory(this.journal),
    };
  }

  async start(dispatcher: Dispatcher, askers: Askers): Promise<void> {
    this.busId = askers.busId;
    const { spool, questions } = this.disks;
    const isOurs = this.lock.claim();
    if (!isOurs) this.awaitLock(dispatcher, askers);
    const { entries, damaged } = isOurs ? this.openFolders() : { entries: [], damaged: 0 };
    const owed = [...on('spool', spool.refuge.start()), ...on('questions', questions.refuge.start())];
    const found = new Map<number, Found>();
    for (const entry of [...owed, ...entries, ...on('journal', this.journal.start())]) {
      const { id } = entry.notification;
      const first = found.get(id);
      if (!first) found.set(id, entry);
      // A crash came while it was moving from one to another.
      else if (first.shelf !== entry.shelf) this.stores[entry.shelf as keyof Stores].remove(id);
    }
    await this.restore([...found.values()], damaged, dispatcher, askers);
  }

  async stop(): Promise<void> {
    clearInterval(this.waiting);
    this.journal.stop();
    for (const { store, refuge, folder } of Object.values(this.disks)) {
      store.stop();
      refuge.stop();
      await folder.stop();
    }
    this.lock.release();
  }

  private openFolders(): { entries: Found[]; damaged: number } {
    const [spool, questions] = [this.disks.spool.folder.open(), this.disks.questions.folder.open()];
    if (spool.entries.length > 0)
      this.log.info(`Found ${plural(spool.entries.length, 'undelivered notification')}`);
    return {
      entries: [...on('spool', spool.entries), ...on('questions', questions.entries)],
      damaged: spool.damaged + questions.damaged,
    };
  }

  private awaitLock(dispatcher: Dispatcher, askers: Askers): void {
    const pid = this.lock.holder();
    const remedy =
      'This one takes it over when that one stops. Until then, what waits here would not survive a reboot.';
    this.problems.report(
      'spool',
      `The spool is in use by another relay${pid ? ` (pid ${pid})` : ''}`,
      remedy,
    );
    let wasFree = false;
    this.waiting = setInterval(() => {
      // Twice, so that a relay that only restarts finds its questions again.
      const isOurs = wasFree && this.lock.claim();
      if (!isOurs) return void (wasFree = this.lock.isFree());
      clearInterval(this.waiting);
      this.problems.clear('spool');
      const { entries, damaged } = this.openFolders();
      const apart = entries.map((entry) =>
        dispatcher.knows(entry.notification.id) ? this.renumber(entry) : entry,
      );
      for (const { store } of Object.values(this.disks)) store.retry();
      void this.restore(apart, damaged, dispatcher, askers);
    }, RETRY_MS);
  }

  /** Scripts on both buses may have made the same id up. */
  private renumber(entry: Found): Found {
    const { folder } = this.disks[entry.shelf as 'spool' | 'questions'];
    const moved = { ...entry, notification: { ...entry.notification, id: randomId() } };
    if (folder.write(moved)) folder.erase(entry.notification.id);
    return moved;
  }

  private async restore(
    all: readonly Found[],
    damaged: number,
    dispatcher: Dispatcher,
    askers: Askers,
  ): Promise<void> {
    const judged = all.map(async (entry) => ({
      ...entry,
      since: this.sinceOf(entry),
      askerGone: await isAskerGone(entry, askers),
    }));
    dispatcher.restore(await Promise.all(judged));
    if (damaged === 0) return;
    const summary = `${plural(damaged, 'queued notification')} could not be read`;
    dispatcher.announce(notice(summary, '"notify-relayctl doctor" tells where the files are.'));
  }

  private sinceOf({ boot, since, notification }: Recorded): number | undefined {
    if (boot === undefined || boot === this.boot) return since;
    return (
      systemClock.elapsed() - Math.min(Math.max(0, systemClock.now() - notification.receivedAt), OLDEST_MS)
    );
  }
}

function on(shelf: Shelf, entries: readonly Recorded[]): Found[] {
  return entries.map((entry) => ({ ...entry, shelf }));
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
