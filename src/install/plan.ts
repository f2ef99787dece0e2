import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { candidatesIn, SET_ASIDE_SUFFIX } from '../channels/desktop/finding/activation.js';
import { isUsableDir, nearestExisting } from '../system/paths.js';
import { orNothing, RelayError } from '../util/errors.js';
import { HEADER, possiblePlaces, type Installation, type Wanted } from './installation.js';
import type { Noted } from './manifest.js';
import { UNIT, type Places } from './surroundings.js';
import { exists, missingFolders, type Transaction } from './transaction.js';

export interface Change {
  readonly action: 'write' | 'set aside' | 'remove' | 'restore' | 'keep' | 'start' | 'stop';
  readonly what: string;
}

export interface Step {
  readonly changes: readonly Change[];
  readonly run?: (transaction: Transaction) => void;
}

const asideOf = (path: string): string => path + SET_ASIDE_SUFFIX;
const isLink = (path: string): boolean => path.endsWith(`.wants/${UNIT}`);
const distinct = (...lists: (readonly string[])[]): string[] => [...new Set(lists.flat())];

/** By its first line, also where a keeper of dotfiles has moved it and left a link. */
export function isOurs(path: string): boolean {
  if (isLink(path)) return basename(orNothing(() => readlinkSync(path)) ?? '') === UNIT;
  return orNothing(() => readFileSync(path, 'utf8'))?.startsWith(HEADER) ?? false;
}

function isInPlace(wanted: Wanted): boolean {
  const found = orNothing(() =>
    'link' in wanted ? readlinkSync(wanted.path) : readFileSync(wanted.path, 'utf8'),
  );
  return found === ('link' in wanted ? wanted.link : wanted.text);
}

/** A run was killed while it was setting the file aside. */
function isHalfAside(path: string): boolean {
  const [one, other] = [path, asideOf(path)].map((name) => orNothing(() => lstatSync(name).ino));
  return one !== undefined && one === other;
}

/** The record, and whatever else is recognisably the relay's: the record may be missing, damaged or out of date. */
export function takeStock(noted: Noted | undefined, everywhere: readonly Places[]): Noted {
  const places = everywhere.flatMap(possiblePlaces);
  const written = places.filter((path) => !isLink(path) && isOurs(path));
  // The link is the user's own unless the unit is the relay's.
  const hasUnit = written.some((path) => basename(path) === UNIT);
  const present =
    noted || written.length === 0
      ? written
      : places.filter((path) => exists(path) && (hasUnit || !isLink(path)));
  const services = everywhere.flatMap(({ servicesDir }) =>
    candidatesIn(servicesDir).map(({ file }) => file.replace(SET_ASIDE_SUFFIX, '')),
  );
  return {
    files: distinct(noted?.files ?? [], present),
    setAside: distinct(noted?.setAside ?? [], places, services).filter((path) => exists(asideOf(path))),
    dirs: distinct(
      noted?.dirs ?? [],
      noted ? [] : written.map(dirname).filter((dir) => /(\.d|\/notify-relay)$/.test(dir)),
    ),
  };
}

function checkWritable(path: string): void {
  if (isUsableDir(dirname(path))) return;
  const advice =
    'If home-manager or the like keeps that folder, have it link single files in place of the whole';
  throw new RelayError('denied', `${nearestExisting(dirname(path))} cannot be written to. ${advice}`);
}

function removal(path: string): Step {
  if (!isOurs(path)) return { changes: exists(path) ? [{ action: 'keep', what: path }] : [] };
  checkWritable(path);
  return { changes: [{ action: 'remove', what: path }], run: (transaction) => transaction.remove(path) };
}

/** Unless a newer file of the user's has its place. */
function restoration(path: string): Step {
  const aside = asideOf(path);
  if (isHalfAside(path))
    return { changes: [{ action: 'remove', what: aside }], run: (transaction) => transaction.remove(aside) };
  if (exists(path) && !isOurs(path)) return { changes: [{ action: 'keep', what: aside }] };
  checkWritable(path);
  const removed: Change[] = exists(path) ? [{ action: 'remove', what: path }] : [];
  return {
    changes: [...removed, { action: 'restore', what: path }],
    run: (transaction) => transaction.replace(aside, path),
  };
}

function settingAside(path: string): Change {
  checkWritable(path);
  if (!exists(asideOf(path)) || isHalfAside(path)) return { action: 'set aside', what: path };
  throw new RelayError(
    'invalid',
    `${path} has to be set aside, but ${asideOf(path)} exists. Remove one of them`,
  );
}

/** The user's own files come back first, and the start script, which the others name, goes last. */
export function planRemoval({ files, setAside }: Pick<Noted, 'files' | 'setAside'>): Step[] {
  const rest = files.filter((path) => !setAside.includes(path));
  const place = (path: string): number =>
    path.includes('/dbus-1/') ? 0 : path.endsWith('/start.sh') ? 2 : 1;
  return [...setAside.map(restoration), ...rest.sort((a, b) => place(a) - place(b)).map(removal)];
}

/**
 * Throws if it could not be carried out.
 * @returns its steps, and what the record has to say while they are taken and after
 */
export function planInstall(
  stock: Noted,
  { files: all, rivals, beside }: Installation,
  recordPath: string,
): { steps: Step[]; during: Noted; after: Noted; skipped: string[] } {
  const files = all.filter((file) => !file.isOptional || isInPlace(file) || isUsableDir(dirname(file.path)));
  const paths = files.map(({ path }) => path);
  const writes = files.flatMap((wanted): Step[] => {
    const { path } = wanted;
    // A link that the user made, by enabling a unit of their own, is theirs too.
    const isTheirs = exists(path) && (!isOurs(path) || (isLink(path) && !stock.files.includes(path)));
    if (!isTheirs && isInPlace(wanted)) return [];
    checkWritable(path);
    const changes: Change[] = [...(isTheirs ? [settingAside(path)] : []), { action: 'write', what: path }];
    return [
      { changes, run: (transaction) => transaction.write(wanted, isTheirs ? asideOf(path) : undefined) },
    ];
  });
  const displaced = rivals.map((path): Step => ({
    changes: [settingAside(path)],
    run: (transaction) => transaction.replace(path, asideOf(path)),
  }));
  // From an earlier install under other circumstances.
  const isStale = (path: string): boolean => !paths.includes(path);
  const stale = planRemoval({
    files: stock.files.filter(isStale),
    setAside: stock.setAside.filter((path) => isStale(path) && (beside || stock.files.includes(path))),
  });
  const steps = [...writes, ...displaced, ...stale.filter((step) => step.run)];

  const having = (action: Change['action']): string[] =>
    steps.flatMap(({ changes }) =>
      changes.flatMap((change) => (change.action === action ? change.what : [])),
    );
  checkWritable(recordPath);
  const during = {
    files: distinct(stock.files, paths),
    setAside: distinct(stock.setAside, having('set aside')),
    dirs: distinct(stock.dirs, ...[recordPath, ...paths].map(missingFolders)),
  };
  const after = {
    ...during,
    files: during.files.filter((path) => !isStale(path)),
    setAside: during.setAside.filter((path) => !having('restore').includes(path)),
  };
  return { steps, during, after, skipped: all.map(({ path }) => path).filter(isStale) };
}
