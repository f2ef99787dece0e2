import { execFile } from 'node:child_process';
import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { SECOND } from '../util/units.js';

const LONGEST_MS = 30 * SECOND;
/** getent's status for a name that has no address. */
const NOT_FOUND = 2;

/**
 * The addresses of a host, as the system finds them: by /etc/hosts, mDNS and DNS. Node's own look-up has two threads and
 * cannot be cancelled, so two silent names would hold up every other, and the exit too. getent has neither fault.
 */
export function lookUp(host: string, signal?: AbortSignal): Promise<string[]> {
  if (isIP(host)) return Promise.resolve([host]);
  if (host.toLowerCase() === 'localhost') return Promise.resolve(['127.0.0.1', '::1']);
  return new Promise((resolve, reject) => {
    execFile('getent', ['ahosts', '--', host], { signal, timeout: LONGEST_MS }, (error, output) => {
      const addresses = output.split('\n').map((line) => line.split(/\s/, 1)[0] ?? '');
      if (!error) resolve([...new Set(addresses.filter((address) => isIP(address)))]);
      else if (error.code === NOT_FOUND || error.killed || signal?.aborted)
        reject(Object.assign(new Error('The name is not known'), { code: 'ENOTFOUND' }));
      else resolve(lookUpInNode(host));
    });
  });
}

async function lookUpInNode(host: string): Promise<string[]> {
  const { lookup } = await import('node:dns/promises');
  return (await lookup(host, { all: true })).map(({ address }) => address);
}

/** For the `lookup` option of a request. */
export const lookup: LookupFunction = (host, { all }, done) => {
  lookUp(host).then(
    (found) => {
      const addresses = found.map((address): LookupAddress => ({ address, family: isIP(address) }));
      if (all) done(null, addresses);
      else done(null, found[0] ?? '', addresses[0]?.family);
    },
    (error: NodeJS.ErrnoException) => done(error, []),
  );
};
