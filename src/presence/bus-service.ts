import type { Bus } from '../bus/connection.js';
import type { Endpoint } from '../bus/names.js';
import type { Cancel } from '../util/clock.js';

/**
 * Tells who owns a service's name, now and at each change. Calls to that unique name can start nothing.
 * @returns `first`, which resolves once the present owner has been dealt with
 */
export function followService(
  bus: Bus,
  service: Endpoint,
  onOwner: (owner: Endpoint | undefined) => Promise<void>,
): { readonly first: Promise<void>; readonly cancel: Cancel } {
  let isOutdated = false;
  const tell = (owner = ''): Promise<void> => onOwner(owner ? { ...service, destination: owner } : undefined);
  const unwatch = bus.watchOwners((name, owner) => {
    if (name !== service.destination) return;
    isOutdated = true;
    void tell(owner);
  });
  return {
    first: bus.ownerOf(service.destination).then((owner) => (isOutdated ? undefined : tell(owner))),
    cancel: () => ((isOutdated = true), unwatch()),
  };
}
