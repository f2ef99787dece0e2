// winston has types for its index only.
declare module 'winston/lib/winston/create-logger.js' {
  export { createLogger as default } from 'winston';
}

declare module 'winston/lib/winston/transports/console.js' {
  import type { transports } from 'winston';

  const Console: transports.ConsoleTransportInstance;
  export default Console;
}
