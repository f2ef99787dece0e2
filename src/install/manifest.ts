import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { SET_ASIDE_SUFFIX } from '../channels/desktop/finding/activation.js';
import { LAST_LOGIN_FILE } from '../channels/desktop/finding/last-login.js';
import { readVersioned, writeVersioned } from '../store/files.js';
import { RelayError } from '../util/errors.js';
import { fromJson } from '../util/typed-json.js';
import { HEADER, UNIT, type Installation, type Wanted } from './installation.js';

const FORMAT = 1;

export interface Change {
  readonly action: 'write' | 'set aside' | 'remove' | 'restore' | 'keep' | 'start' | 'stop';
  readonly what: string;
}

function exists(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

/** A file that the user has put in the place of one of ours is theirs. */
function isTheirs(path: string): boolean {
  const stat = lstatSync(path, { throwIfNoEntry: false });
  if (stat?.isSymbolicLink())
    return !path.endsWith(`.wants/${UNIT}`) || basename(readlinkSync(path)) !== UNIT;
  return stat !== undefined && !(stat.isFile() && readFileSync(path, 'utf8').startsWith(HEADER));
}

function isInPlace(wanted: Wanted): boolean {
  try {
    return 'link' in wanted
      ? readlinkSync(wanted.path) === wanted.link
      : readFileSync(wanted.path, 'utf8') === wanted.text;
  } catch {
    return false;
  }
}

/** What `install` has done to the user's files. Each step is noted before it is taken, so all can be undone. */
export class Manifest {
  readonly changes: Change[] = [];
  isInstalled: boolean;
  private readonly path: string;
  private readonly noted: Record<'files' | 'setAside' | 'dirs', string[]>;

  constructor(
    stateDir: string,
    private readonly dryRun: boolean,
  ) {
    this.path = join(stateDir, 'install.json');
    const stored = readVersioned(this.path, FORMAT);
    const list = (name: string): string[] =>
      fromJson('as', stored?.[name] ?? [], `${this.path}: ${name}`) as string[];
    this.isInstalled = stored !== undefined;
    this.noted = { files: list('files'), setAside: list('setAside'), dirs: list('dirs') };
  }

  install({ files, rivals, beside }: Installation): void {
    // From an earlier install under other circumstances.
    for (const path of this.noted.files.filter((old) => !files.some((wanted) => wanted.path === old)))
      this.remove(path);
    if (beside) this.restore(files);
    for (const path of rivals) this.setAside(path);
    for (const wanted of files) {
      const { path } = wanted;
      const isNoted = this.noted.files.includes(path);
      if (isNoted && isInPlace(wanted)) continue;
      // A link that the user made, by enabling a unit of their own, is theirs too.
      if (isTheirs(path) || (!isNoted && 'link' in wanted && exists(path))) this.setAside(path);
      if (!isNoted) this.noted.files.push(path);
      this.noteMissingDirs(dirname(path));
      this.step('write', path, () => {
        mkdirSync(dirname(path), { recursive: true });
        rmSync(path, { force: true });
        if ('link' in wanted) symlinkSync(wanted.link, path);
        else writeFileSync(path, wanted.text);
      });
    }
  }

  /** For when the record is gone: notes what is recognisably the relay's, and tells of the rest. */
  recognise(places: readonly string[], rivals: readonly string[]): void {
    const [present, { noted }] = [places.filter(exists), this];
    const written = present.filter((path) => !isTheirs(path) && !lstatSync(path).isSymbolicLink());
    // The link is the user's own unless the unit is the relay's.
    const hasUnit = written.some((path) => basename(path) === UNIT);
    noted.files =
      written.length === 0 ? [] : present.filter((path) => hasUnit || !path.endsWith(`.wants/${UNIT}`));
    noted.setAside = [...new Set([...places, ...rivals])].filter((path) => exists(path + SET_ASIDE_SUFFIX));
    noted.dirs = written.map(dirname).filter((dir) => dir.endsWith('.d'));
    this.isInstalled = noted.files.length + noted.setAside.length > 0;
  }

  uninstall(): void {
    for (const path of [...this.noted.files]) this.remove(path);
    this.restore([]);
  }

  /** Removes the manifest, and the directories that were made and are empty again. */
  discard(): void {
    if (this.dryRun) return;
    for (const path of [this.path, join(dirname(this.path), LAST_LOGIN_FILE)]) rmSync(path, { force: true });
    const folders = ['spool', 'questions'].map((name) => join(dirname(this.path), name));
    for (const dir of [...folders, ...this.noted.dirs].toSorted((a, b) => b.length - a.length)) {
      try {
        rmdirSync(dir);
      } catch {
        // Something else lives there now.
      }
    }
  }

  /** Puts back what was set aside, unless its place is still wanted or a newer file of the user's has it. */
  private restore(wanted: readonly Wanted[]): void {
    for (const path of this.noted.setAside) {
      const aside = path + SET_ASIDE_SUFFIX;
      if (!exists(aside) || wanted.some((file) => file.path === path)) continue;
      if (isTheirs(path)) this.changes.push({ action: 'keep', what: aside });
      else this.step('restore', path, () => renameSync(aside, path));
    }
  }

  private remove(path: string): void {
    if (isTheirs(path)) this.changes.push({ action: 'keep', what: path });
    else if (exists(path)) this.step('remove', path, () => rmSync(path));
    this.noted.files = this.noted.files.filter((other) => other !== path);
    this.save();
  }

  private setAside(path: string): void {
    const aside = path + SET_ASIDE_SUFFIX;
    if (exists(aside))
      throw new RelayError('invalid', `${path} has to be set aside, but ${aside} exists. Remove one of them`);
    this.noted.setAside.push(path);
    this.step('set aside', path, () => renameSync(path, aside));
  }

  private noteMissingDirs(deepest: string): void {
    for (let dir = deepest; !existsSync(dir); dir = dirname(dir))
      if (!this.noted.dirs.includes(dir)) this.noted.dirs.push(dir);
  }

  private step(action: Change['action'], what: string, run: () => void): void {
    this.changes.push({ action, what });
    this.save();
    if (!this.dryRun) run();
  }

  private save(): void {
    if (this.dryRun) return;
    this.noteMissingDirs(dirname(this.path));
    writeVersioned(this.path, FORMAT, this.noted);
  }
}
