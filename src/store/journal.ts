import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Journal, SpooledEntry } from '../core/backlog.js';
import { messageOf } from '../core/errors.js';
import { PIXEL_HINTS, withoutHints } from '../core/hints.js';
import { MIB } from '../core/limits.js';
import type { Log } from '../core/log.js';
import type { Notification } from '../core/notification.js';
import { fromRecord, SPOOL_FORMAT, toRecord } from './spool-record.js';

const REWRITE_ABOVE_BYTES = MIB;

/**
 * The notifications that are on their way to the desktop daemon, as lines in the runtime directory. That is
 * memory, so they survive a killed relay at the cost of a few microseconds, and never reach a disk.
 */
export class FileJournal implements Journal {
  private readonly lines = new Map<number, string>();
  private descriptor: number | undefined;
  private struck = '';
  private size = 0;
  /** The size after the last rewrite. */
  private liveSize = 0;

  constructor(
    private readonly path: string,
    private readonly log: Log,
  ) {}

  /** @returns what a killed relay left. */
  start(): SpooledEntry[] {
    const left = new Map<unknown, SpooledEntry>();
    try {
      for (const line of readFileSync(this.path, 'utf8').split('\n').filter(Boolean)) {
        const record = JSON.parse(line) as Record<string, unknown>;
        left.delete(record.id);
        if (record.format === SPOOL_FORMAT) left.set(record.id, fromRecord(record));
      }
    } catch {
      // There is no file, or the kill cut its last line short; that line's sender was never answered.
    }
    return [...left.values()];
  }

  stop(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
    this.struck = '';
    rmSync(this.path, { force: true });
  }

  note(given: Notification): void {
    const hasPixels = PIXEL_HINTS.some((name) => name in given.hints);
    const notification = hasPixels ? { ...given, hints: withoutHints(given.hints, PIXEL_HINTS) } : given;
    const line = `${JSON.stringify(toRecord({ notification, phones: [], onHold: false, ended: false }))}\n`;
    this.lines.set(notification.id, line);
    this.append(line);
  }

  strike(id: number): void {
    if (!this.lines.delete(id)) return;
    // The daemon answers in batches, and a kill within one costs only a repeat.
    if (this.struck === '') process.nextTick(() => this.struck && this.append(''));
    this.struck += `{"id":${id}}\n`;
  }

  private append(line: string): void {
    const text = this.struck + line;
    this.struck = '';
    try {
      if (this.descriptor === undefined) mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      this.descriptor ??= openSync(this.path, 'a', 0o600);
      if (this.lines.size === 0 || this.size > 2 * this.liveSize + REWRITE_ABOVE_BYTES) {
        ftruncateSync(this.descriptor);
        const live = [...this.lines.values()].join('');
        this.size = this.liveSize = live === '' ? 0 : writeSync(this.descriptor, live);
      } else {
        this.size += writeSync(this.descriptor, text);
      }
    } catch (error) {
      this.log.debug(`The journal cannot be written: ${messageOf(error)}`);
    }
  }
}
