const COOKIE_SCHEME = 'MIT-MAGIC-COOKIE-1';
const Family = { local: 256, any: 65535 } as const;

export interface Credential {
  readonly scheme: string;
  readonly data: Buffer;
}

interface AuthorityEntry extends Credential {
  readonly family: number;
  readonly host: string;
  readonly display: string;
}

/** An Xauthority file: for each entry a family, then four fields that each begin with their length. */
function* entriesOf(file: Buffer): Generator<AuthorityEntry> {
  let at = 0;
  const field = (): Buffer | undefined => {
    if (at + 2 > file.length) return undefined;
    const start = at + 2;
    at = start + file.readUInt16BE(at);
    return at <= file.length ? file.subarray(start, at) : undefined;
  };
  while (at + 2 <= file.length) {
    const family = file.readUInt16BE(at);
    at += 2;
    const [host, display, scheme, data] = [field(), field(), field(), field()];
    if (!host || !display || !scheme || !data) return;
    yield { family, host: host.toString(), display: display.toString(), scheme: scheme.toString(), data };
  }
}

/** The cookie for a display of this host. */
export function findCookie(file: Buffer, hostname: string, display: string): Credential | undefined {
  const forDisplay = [...entriesOf(file)].filter(
    (entry) => entry.scheme === COOKIE_SCHEME && (entry.display === display || entry.display === ''),
  );
  const found =
    forDisplay.find(
      ({ family, host }) => family === Family.any || (family === Family.local && host === hostname),
    ) ??
    // DHCP may have renamed the host since the login.
    forDisplay.find(({ family }) => family === Family.local);
  return found && { scheme: found.scheme, data: found.data };
}
