import { closeSync, ftruncateSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { onlyId } from '../core/delivery/stored.js';
import { PIXEL_HINTS, withoutHints } from '../core/notification/hints.js';
import type { Source } from '../core/notification/notification.js';
import { beforeSending } from '../system/sockets.js';
import { errnoOf, messageOf, orNothing } from '../util/errors.js';
import type { Problems } from '../util/problems.js';
import { MIB } from '../util/units.js';
import { writePrivate } from './files.js';
import { RETRY_MS } from './owing-store.js';
import { fromRecord, SPOOL_FORMAT, toRecord, type Recorded, type Stamp } from './spool-record.js';

const REWRITE_ABOVE_BYTES = MIB;

function lineOf(entry: Recorded, stamp?: Stamp): string {
  const { notification, progress } = entry;
  // Nearly every notification leaves one of these, which has neither text nor a character to escape.
  if (progress?.sight !== 'done') return `${JSON.stringify(toRecord(entry, stamp))}\n`;
  const { id, uid, source } = notification;
  return `{"id":${id},"uid":"${uid}","kind":"${source.kind}"}\n`;
}

function entryOf(line: Record<string, unknown>): Recorded | undefined {
  const { id, uid, kind } = line;
  if (line.format === SPOOL_FORMAT) return fromRecord(line);
  const isId = typeof id === 'number' && typeof uid === 'string' && typeof kind === 'string';
  return isId ? onlyId(id, uid, kind as Source['kind']) : undefined;
}

function withoutPictures(entry: Recorded): Recorded {
  const given = entry.notification;
  const files = given.source.kind === 'bus' ? undefined : given.files;
  if (files === given.files && !PIXEL_HINTS.some((name) => name in given.hints)) return entry;
  return { ...entry, notification: { ...given, hints: withoutHints(given.hints, PIXEL_HINTS), files } };
}

/**
 * The notifications that are on their way to the desktop daemon or have yet to be seen, and the ids that are open, as
 * lines in the runtime directory. That is memory, so they survive a killed relay at the cost of a few microseconds, and
 * never reach a disk.
 */
export class FileJournal {
  private readonly lines = new Map<number, string>();
  private descriptor: number | undefined;
  private retry: NodeJS.Timeout | undefined;
  private unwritten = '';
  private size = 0;
  /** The size after the last rewrite. */
  private liveSize = 0;

  constructor(
    private readonly path: string,
    private readonly problems: Problems,
  ) {}

  /** @returns what the last relay left, which stays until it is struck */
  start(): Recorded[] {
    const left = new Map<unknown, Recorded>();
    for (const line of this.read().split('\n')) {
      try {
        const record = JSON.parse(line) as Record<string, unknown>;
        left.delete(record.id);
        const entry = entryOf(record);
        if (entry) left.set(record.id, entry);
      } catch {
        // The kill cut this line short, so its sender was never answered.
      }
    }
    for (const entry of left.values()) this.lines.set(entry.notification.id, lineOf(entry));
    return [...left.values()];
  }

  stop(): void {
    if (this.unwritten || this.retry) this.append();
    clearInterval(this.retry);
    this.close();
    if (this.lines.size === 0) orNothing(() => rmSync(this.path));
  }

  note(entry: Recorded, stamp?: Stamp): void {
    const line = lineOf(withoutPictures(entry), stamp);
    this.lines.set(entry.notification.id, line);
    this.queue(line);
  }

  strike(id: number): void {
    if (this.lines.delete(id)) this.queue(`{"id":${id}}\n`);
  }

  /** A burst is one write, which still comes before any of its senders is answered. */
  private queue(line: string): void {
    if (this.unwritten === '') beforeSending(() => this.unwritten && this.append());
    this.unwritten += line;
  }

  private read(): string {
    try {
      return readFileSync(this.path, 'utf8');
    } catch {
      return '';
    }
  }

  private append(): void {
    const text = this.unwritten;
    this.unwritten = '';
    try {
      if (this.descriptor !== undefined && this.lines.size === 0) {
        ftruncateSync(this.descriptor);
        this.size = this.liveSize = 0;
      } else if (this.descriptor === undefined || this.size > 2 * this.liveSize + REWRITE_ABOVE_BYTES) {
        this.rewrite();
      } else {
        writeFileSync(this.descriptor, text);
        this.size += text.length;
      }
    } catch (error) {
      // Half a line may have been written, so the file is made anew the next time.
      this.close();
      const remedy = 'It is tried again. Until it works, a crash would lose what has yet to be seen.';
      this.problems.report(
        'journal',
        `Cannot write to ${dirname(this.path)}: ${errnoOf(error) ?? messageOf(error)}`,
        remedy,
      );
      this.retry ??= setInterval(() => this.append(), RETRY_MS).unref();
    }
  }

  private rewrite(): void {
    const live = [...this.lines.values()].join('');
    this.close();
    writePrivate(this.path, live, false);
    this.descriptor = openSync(this.path, 'a');
    this.size = this.liveSize = live.length;
    clearInterval(this.retry);
    if (this.retry) this.problems.clear('journal');
    this.retry = undefined;
  }

  private close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}
