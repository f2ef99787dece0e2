import { join } from 'node:path';
import type { Dispatcher } from '../core/delivery/dispatcher.js';
import { notice } from '../core/notification/notices.js';
import type { Log } from '../util/log.js';
import type { Problems } from '../util/problems.js';
import { plural } from '../util/text.js';
import { FileJournal } from './journal.js';
import { FileSpool } from './spool.js';

/** Where undelivered notifications are kept, and how they come back after a restart. */
export class Storage {
  readonly spool: FileSpool;
  readonly journal: FileJournal;

  constructor(
    stateDir: string,
    runtimeDir: string,
    private readonly log: Log,
    problems: Problems,
  ) {
    this.spool = new FileSpool(stateDir, problems);
    this.journal = new FileJournal(join(runtimeDir, 'in-flight'), log);
  }

  start(dispatcher: Dispatcher): void {
    const { entries, damaged } = this.spool.start();
    const spooled = new Set(entries.map(({ notification }) => notification.id));
    const inFlight = this.journal.start().filter(({ notification }) => !spooled.has(notification.id));
    for (const entry of inFlight) this.spool.save(entry);
    this.journal.stop();

    const all = [...entries, ...inFlight];
    if (all.length > 0) this.log.info(`Found ${plural(all.length, 'undelivered notification')}`);
    dispatcher.restore(all);
    if (damaged === 0) return;
    const summary = `${plural(damaged, 'queued notification')} could not be read`;
    dispatcher.announce(notice(summary, '"notify-relayctl doctor" tells where the files are.'));
  }

  async stop(): Promise<void> {
    this.journal.stop();
    await this.spool.stop();
  }
}
