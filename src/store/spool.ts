import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readProc, startTimeOf } from '../system/processes.js';
import type { Problems } from '../util/problems.js';
import { readVersioned, writeVersioned } from './files.js';
import { RecordFolder } from './record-folder.js';

const LOCK_FORMAT = 1;

/** The undelivered notifications, and the lock that makes the state directory's notifications this relay's. */
export class FileSpool extends RecordFolder {
  private readonly lock: string;

  constructor(stateDir: string, problems: Problems) {
    super(join(stateDir, 'spool'), problems);
    this.lock = join(stateDir, 'spool.lock');
  }

  start(): ReturnType<RecordFolder['open']> {
    return this.open(this.claim());
  }

  override async stop(): Promise<void> {
    await super.stop();
    if (this.usable) this.attempt(() => rmSync(this.lock, { force: true }));
  }

  /** Two relays of one user, on different buses, must not both deliver what is in the spool. */
  private claim(): boolean {
    const lifeOf = (pid: number): string | undefined => {
      const started = startTimeOf(pid);
      return started && `${readProc('sys', 'kernel/random/boot_id')?.trim()} ${started}`;
    };
    let holder: Record<string, unknown> | undefined;
    try {
      holder = readVersioned(this.lock, LOCK_FORMAT);
    } catch {
      // A damaged lock holds nothing.
    }
    if (typeof holder?.pid === 'number' && holder.life !== undefined && holder.life === lifeOf(holder.pid)) {
      const remedy = 'Stop it, or give this one an XDG_STATE_HOME of its own; until then nothing is saved.';
      this.problems.report('spool', `${this.dir} is in use by another relay (pid ${holder.pid})`, remedy);
      return false;
    }
    this.attempt(() =>
      writeVersioned(this.lock, LOCK_FORMAT, { pid: process.pid, life: lifeOf(process.pid) }, false),
    );
    return true;
  }
}
