import { spawnSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { bootId, startTimeOf } from '../system/processes.js';
import { orNothing } from '../util/errors.js';
import { readVersioned, writeVersioned } from './files.js';

const FORMAT = 1;
/** flock's status when another has the lock. */
const HELD = 1;

function lifeOf(pid: number): string | undefined {
  const started = startTimeOf(pid);
  return started && `${bootId()} ${started}`;
}

/**
 * Makes the state directory's notifications one relay's. The kernel's lock holds across pid namespaces. The file is for
 * the first release, which knows no other, and for systems without flock.
 */
export class SpoolLock {
  private readonly file: string;
  private descriptor: number | undefined;
  private isOurs = false;

  constructor(private readonly stateDir: string) {
    this.file = join(stateDir, 'spool.lock');
  }

  /** The relay that the file names, if it lives and can be seen from here. */
  holder(): number | undefined {
    const { pid, life } = orNothing(() => readVersioned(this.file, FORMAT)) ?? {};
    return typeof pid === 'number' && life !== undefined && life === lifeOf(pid) ? pid : undefined;
  }

  isFree(): boolean {
    const isFree = this.holder() === undefined && this.lockFolder();
    this.release();
    return isFree;
  }

  removeIfStale(): void {
    if (this.isFree()) rmSync(this.file, { force: true });
  }

  claim(): boolean {
    if (this.holder() !== undefined || !this.lockFolder()) return false;
    orNothing(() =>
      writeVersioned(this.file, FORMAT, { pid: process.pid, life: lifeOf(process.pid) }, false),
    );
    return (this.isOurs = true);
  }

  release(): void {
    if (this.isOurs) orNothing(() => rmSync(this.file));
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    [this.descriptor, this.isOurs] = [undefined, false];
  }

  /** Node has no flock. The lock that the program takes stays with the descriptor. */
  private lockFolder(): boolean {
    orNothing(() => mkdirSync(this.stateDir, { recursive: true, mode: 0o700 }));
    const descriptor = (this.descriptor ??= orNothing(() => openSync(this.stateDir, 'r')));
    return (
      descriptor === undefined ||
      spawnSync('flock', ['-n', '0'], { stdio: [descriptor, 'ignore', 'ignore'] }).status !== HELD
    );
  }
}
