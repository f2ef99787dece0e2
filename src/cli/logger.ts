import type { Logger } from 'winston';
import type { Log } from '../util/log.js';

export const LOG_LEVELS = ['error', 'warn', 'info', 'debug'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export interface FlushableLog extends Log {
  /** Resolves once every message so far has been written. */
  flush(): Promise<unknown>;
}

/** winston is loaded by the first message, which usually comes after the relay has taken its name. */
export function makeLog(level: LogLevel, toJournal: boolean): FlushableLog {
  let loading: Promise<Logger> | undefined;
  const load = (): Promise<Logger> =>
    (loading ??= import('./winston-logger.js').then(({ winstonLogger }) => winstonLogger(level, toJournal)));
  const at = (own: LogLevel) => (message: string) => void load().then((logger) => logger.log(own, message));
  return {
    error: at('error'),
    warn: at('warn'),
    info: at('info'),
    debug: level === 'debug' ? at('debug') : () => undefined,
    flush: async () => loading,
  };
}
