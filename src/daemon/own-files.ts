import { statSync, watch } from 'node:fs';
import { dirname } from 'node:path';
import { orNothing } from '../util/errors.js';
import { SECOND } from '../util/units.js';

/** A package manager has put every file in place once it has been quiet for this long. */
const SETTLED_MS = 2 * SECOND;

/** Tells when the running program has been replaced or removed. The parts that it loads late are gone by then. */
export function watchOwnFiles(program: string, changed: (how: 'replaced' | 'removed') => void): void {
  const identity = (): string | undefined => {
    const stat = orNothing(() => statSync(program));
    return stat && `${stat.ino} ${stat.mtimeMs}`;
  };
  const before = identity();
  let timer: NodeJS.Timeout | undefined;
  const look = (): void => {
    const now = identity();
    if (now !== before) changed(now === undefined ? 'removed' : 'replaced');
  };
  orNothing(() =>
    watch(dirname(program), { persistent: false }, () => {
      clearTimeout(timer);
      timer = setTimeout(look, SETTLED_MS).unref();
    }).on('error', () => undefined),
  );
}
