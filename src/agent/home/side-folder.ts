// A version that finds another running in its home runs from a side folder, so that each keeps its own shipped files.
// What the agent has written is linked into that folder, and what is written there moves to the home afterwards.
import {
  closeSync,
  existsSync,
  linkSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  type Stats,
  symlinkSync,
} from "node:fs";
import { basename, join } from "node:path";
import {
  hasPendingWrites,
  isAsShipped,
  makeDirectory,
  move,
  statsOf,
} from "../../archive/folder/folder-files.ts";
import { BOOKKEEPING, readRecord, writeBookkeeping } from "../../archive/folder/folder-record.ts";
import { isRendering } from "../../manifest/renderings.ts";
import { childOf, parentOf } from "../../platform/files/entry-path.ts";
import { readRange } from "../../platform/files/file-range.ts";

/** What a side folder held when its first instance began: each file's `signatureOf` (docs/formats.md). */
interface Beginning {
  format: number;
  files: Record<string, string>;
}

const BEGINNING_FORMAT = 1;
/** The files that SQLite keeps beside a database, by the ending that it adds. */
export const COMPANIONS = ["-wal", "-shm", "-journal"];
/** Python environments are large and are always used from the home, so they are not linked. */
export const PYTHON_ENVIRONMENTS = "venvs";
export const SQLITE_HEADER = Buffer.from("SQLite format 3\0");

const beginningPath = (side: string): string => join(side, BOOKKEEPING, "beginning.json");
const signatureOf = ({ ino, size, mtimeMs }: Stats): string => `${ino} ${size} ${mtimeMs}`;

const isSameFile = (one: Stats, other: Stats | undefined): boolean =>
  one.ino === other?.ino && one.dev === other.dev;

export function isLinkedToHome(side: string): boolean {
  return existsSync(beginningPath(side));
}

/** Gives a side folder, into which its version has been unpacked, what an upgrade would have kept in the home. */
export function linkToHome(side: string, home: string): void {
  const [theirs, ours] = [readRecord(home)?.files, readRecord(side)?.files];
  for (const { path, stats } of entriesOf(home, PYTHON_ENVIRONMENTS)) {
    const [original, link] = [join(home, path), join(side, path)];
    const hashes = theirs?.get(path) ?? [];
    if (stats.isDirectory()) {
      makeDirectory(side, path);
      continue;
    }
    const isInBoth = hashes.length === 1 && ours?.get(path)?.[0] === hashes[0];
    if (!isInBoth && isAsShipped(original, hashes)) continue;
    if (statsOf(link)?.isDirectory() || !makeDirectory(side, parentOf(path))) continue;
    rmSync(link, { force: true });
    // SQLite finds a database's log through a symbolic link, but would start a second one beside a hard link.
    if (!stats.isFile() || isDatabase(original) || !tryHardLink(original, link)) symlinkSync(original, link);
  }
  const files = Object.fromEntries([...entriesOf(side)].map(({ path, stats }) => [path, signatureOf(stats)]));
  writeBookkeeping(beginningPath(side), { format: BEGINNING_FORMAT, files } satisfies Beginning);
}

/** The database that a path in a side folder stands for: the home's, unless this version has a copy of its own. */
export function sharedDatabase(inSide: string, inHome: string): string {
  const stats = statsOf(inSide);
  if (stats?.isSymbolicLink()) return inHome;
  if (stats && !isSameFile(stats, statsOf(inHome))) return inSide;
  // Scripts that open it by its relative path must find the same file.
  rmSync(inSide, { force: true });
  try {
    symlinkSync(inHome, inSide);
  } catch {
    // Another instance has just made the link.
  }
  return inHome;
}

/**
 * Moves what was written in a side folder to the home, and removes the folder. Nothing is overwritten that was also
 * changed in the home. It can be repeated after a kill.
 */
export function mergeIntoHome(
  side: string,
  home: string,
  isHomeInUse: boolean,
  warn: (message: string) => void,
): void {
  // Without that record no instance ever ran there, or all has been moved.
  if (isLinkedToHome(side)) {
    const { format, files } = readBeginning(side);
    if (format > BEGINNING_FORMAT) return;
    const [theirs, ours] = [readRecord(home)?.files, readRecord(side)?.files];
    for (const { path, stats } of [...entriesOf(side)]) {
      const [from, to] = [join(side, path), join(home, path)];
      if (stats.isDirectory() && !Object.hasOwn(files, path)) makeDirectory(home, path);
      const there = statsOf(to);
      if (
        stats.isDirectory() ||
        isFromHome(from, to, stats, files[path]) ||
        isMadeByStart(from) ||
        isAsShipped(from, ours?.get(path))
      )
        continue;

      const hasRoom = makeDirectory(home, parentOf(path));
      const isShipped = isAsShipped(to, theirs?.get(path));
      const isReplaceable = !there || signatureOf(there) === files[path] || (isShipped && !isHomeInUse);
      if (hasRoom && isReplaceable) {
        moveWithCompanions(from, to);
        continue;
      }
      const spare = freeName(`${hasRoom ? to : join(home, basename(path))}.${basename(side).slice(0, 8)}`);
      // The later write gets the name, unless the other version may be relying on that very file.
      if (hasRoom && there?.isFile() && there.mtimeMs < stats.mtimeMs && !isShipped && !isDatabase(to)) {
        move(to, spare);
        moveWithCompanions(from, to);
      } else {
        moveWithCompanions(from, spare);
      }
      warn(`Two versions that ran at once each had their own ${to}. The other copy is ${spare}`);
    }
    rmSync(beginningPath(side));
  }
  rmSync(side, { recursive: true, force: true });
}

export function readBeginning(side: string): Beginning {
  return JSON.parse(readFileSync(beginningPath(side), "utf8")) as Beginning;
}

/** Whether a side folder's file is only a link to the home's, or is untouched since it had `signature`. */
export function isFromHome(inSide: string, inHome: string, stats: Stats, signature?: string): boolean {
  if (signatureOf(stats) === signature && !hasPendingWrites(inSide)) return true;
  return stats.isSymbolicLink() ? readlinkSync(inSide) === inHome : isSameFile(stats, statsOf(inHome));
}

/** All below `root` but for what kdeps always finds in the home, and a database's companions. */
function* entriesOf(root: string, skipped?: string, folder = ""): Generator<{ path: string; stats: Stats }> {
  const names = new Set(readdirSync(join(root, folder)));
  for (const name of names) {
    const path = childOf(folder, name);
    const stats = path === skipped ? undefined : statsOf(join(root, path));
    const isCompanion = COMPANIONS.some((end) => name.endsWith(end) && names.has(name.slice(0, -end.length)));
    if (!stats || (isCompanion && stats.isFile()) || name === BOOKKEEPING || name === "__pycache__") continue;
    // A packed agent's folder is a home of its own.
    if (name.endsWith(".unpacked") && existsSync(join(root, path, BOOKKEEPING))) continue;
    yield { path, stats };
    if (stats.isDirectory()) yield* entriesOf(root, skipped, path);
  }
}

/** Each start renders its own `*.j2` files. */
export function isMadeByStart(file: string): boolean {
  return /^\..*\.rendered$/.test(basename(file)) || (existsSync(`${file}.j2`) && isRendering(file));
}

function isDatabase(file: string): boolean {
  // An open one is never read: closing the file would drop this process's locks on it.
  if (/\.(?:db|sqlite3?)$/.test(file) || COMPANIONS.some((end) => existsSync(file + end))) return true;
  let fd: number | undefined;
  try {
    fd = openSync(file, "r");
    return readRange({ fd, offset: 0, size: SQLITE_HEADER.length }).equals(SQLITE_HEADER);
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** That fails for a folder of the home that is another volume. */
function tryHardLink(original: string, link: string): boolean {
  try {
    linkSync(original, link);
    return true;
  } catch {
    return false;
  }
}

/** The database goes last, so that after a kill the next try finds the same name free. */
function moveWithCompanions(from: string, to: string): void {
  const companions = COMPANIONS.filter((end) => statsOf(from + end)?.isFile());
  if (companions.length > 0) rmSync(to, { force: true });
  for (const end of companions) move(from + end, to + end);
  move(from, to);
}

function freeName(wanted: string): string {
  let name = wanted;
  for (let count = 2; statsOf(name); count++) name = `${wanted}.${count}`;
  return name;
}
