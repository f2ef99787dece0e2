import { createLogger, format, transports } from 'winston';
import type { Log } from '../core/log.js';
import { printable } from '../core/text.js';

export const LOG_LEVELS = ['error', 'warn', 'info', 'debug'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const SYSLOG_PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/** One line for each message, on standard error. The journal adds the time itself, and reads `<N>` as the level. */
export function makeLog(level: LogLevel, toJournal: boolean): Log {
  const line = format.printf(({ level: own, message }) => {
    const prefix = toJournal
      ? `<${SYSLOG_PRIORITIES[own]}>`
      : `${new Date().toISOString()} ${own.padEnd(5)} `;
    return prefix + printable(String(message));
  });
  return createLogger({
    level,
    format: line,
    transports: [new transports.Console({ stderrLevels: [...LOG_LEVELS] })],
  });
}
