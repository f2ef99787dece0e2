// By their own files: winston's index would load HTTP, TLS and zlib for transports that are not used.
import type { Logform, Logger } from 'winston';
import createLogger from 'winston/lib/winston/create-logger.js';
import Console from 'winston/lib/winston/transports/console.js';
import { printable } from '../util/text.js';
import { outlet } from './outlet.js';

const MESSAGE = Symbol.for('message');
const SYSLOG_PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/** One line for each message, on standard error. The journal adds the time itself, and reads `<N>` as the level. */
export function winstonLogger(level: string, toJournal: boolean): Logger {
  const transform = (entry: Logform.TransformableInfo): Logform.TransformableInfo => {
    const prefix = toJournal
      ? `<${SYSLOG_PRIORITIES[entry.level]}>`
      : `${new Date().toISOString()} ${entry.level.padEnd(5)} `;
    return { ...entry, [MESSAGE]: prefix + printable(String(entry.message)) };
  };
  const write = outlet(process.stderr);
  const log = (entry: Record<symbol, string>, next: () => void): void => (
    write(`${entry[MESSAGE]}\n`),
    next()
  );
  return createLogger({ level, format: { transform }, transports: [new Console({ log })] });
}
