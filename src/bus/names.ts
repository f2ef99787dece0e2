export interface Endpoint {
  readonly destination: string;
  readonly path: string;
  readonly interface: string;
}

export function endpoint(name: string, path = `/${name.replaceAll('.', '/')}`, iface = name): Endpoint {
  return { destination: name, path, interface: iface };
}

export const BUS = endpoint('org.freedesktop.DBus');
export const NOTIFICATIONS = endpoint('org.freedesktop.Notifications');
export const CONTROL = endpoint('org.notifyrelay.Relay1');

export const PROPERTIES = 'org.freedesktop.DBus.Properties';
export const INTROSPECTABLE = 'org.freedesktop.DBus.Introspectable';
export const PEER = 'org.freedesktop.DBus.Peer';

export const NameFlag = { replaceExisting: 2, doNotQueue: 4 } as const;
export const NameReply = { owner: 1, queued: 2, exists: 3, alreadyOwner: 4 } as const;
