// Lists what a home holds and says what each thing is, so that a backup and a restore agree on what belongs to the
// agent's data.
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  type Stats,
} from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { isAsShipped, statsOf } from "../../../archive/folder/folder-files.ts";
import { BOOKKEEPING, type HomeRecord, readRecord } from "../../../archive/folder/folder-record.ts";
import { isDotenvName } from "../../../platform/content/dotenv-name.ts";
import { codeOf, reasonOf, UserError } from "../../../platform/errors.ts";
import { childOf, problemWithEntryName } from "../../../platform/files/entry-path.ts";
import { readRange } from "../../../platform/files/file-range.ts";
import {
  COMPANIONS,
  isFromHome,
  isLinkedToHome,
  isMadeByStart,
  PYTHON_ENVIRONMENTS,
  readBeginning,
  SQLITE_HEADER,
} from "../side-folder.ts";

export type Content = { path: string; stats: Stats } & (
  | { kind: "folder" | "file" | "database" }
  /** A symbolic link to `target`, which is a path from the home. */
  | { kind: "link"; target: string }
  /** Needs no copy: the agent ships it or makes it again, or it is a database's log. */
  | { kind: "derived" }
  /** Belongs to this machine. A backup names it, and a restore leaves it. */
  | { kind: "local"; reason: string }
);

export interface Selection {
  /** Paths from the home, which are not listed at all. */
  excluded: readonly string[];
  /** Absolute paths of files that hold secrets, whatever their names. */
  secretFiles: readonly string[];
  includesSecrets: boolean;
}

/** A folder that an archive was unpacked to: the home, a packed agent's folder, or a side folder of either. */
interface Unpacked {
  folder: string;
  record: HomeRecord | undefined;
  /** For a side folder. */
  aside?: { home: string; signatures: Record<string, string> };
}

/** Rebuilt on demand, or the file system's own. */
const NEVER_LISTED = [PYTHON_ENVIRONMENTS, "run-uploads", "lost+found"];
/** In a bookkeeping folder, all else is locks, unpacked models and what restores have replaced. */
const LASTING_BOOKKEEPING = ["record.json", "beginning.json", "versions"];
/** These are databases even if their first bytes are destroyed, so that the damage is reported. */
const STORES = /^(?:memory|sessions|conversations|runs|federation|embedding)\.db$/;
const SECRET_NAME =
  /^\.(?:netrc|npmrc|pypirc|pgpass|git-credentials)$|^(?:credentials|secrets)(?:\.(?:json|ya?ml|toml))?$|\.(?:p12|pfx|jks)$/i;
const COPY_ENDING = /(?:~|\.bak|\.old)$/i;
const PRIVATE_KEY = /-----BEGIN [A-Z0-9 ]*PRIVATE KEY(?: BLOCK)?-----/;
const LARGEST_KEY_FILE = 64 * 1024;

/** A folder comes before what is in it. Links are not followed. */
export function contentsOf(home: string, selection: Selection): Content[] {
  const contents: Content[] = [];
  function visit(folder: string, outer: Unpacked | undefined): void {
    const absolute = join(home, folder);
    const names = reading(absolute, () => readdirSync(absolute).sort()) ?? [];
    const unpacked = !outer || names.includes(BOOKKEEPING) ? unpackedAt(absolute) : outer;
    const databases = new Set<string>();
    for (const name of names) {
      const path = childOf(folder, name);
      if (!isAgentData(path) || isExcluded(path, selection)) continue;
      const file = join(home, path);
      const stats = reading(file, () => statsOf(file));
      if (!stats && name.includes("\ufffd"))
        throw new UserError(`Cannot read ${file}: its name is not UTF-8`, { hint: "Rename it." });
      if (!stats) continue;
      // A database's name sorts before those of its logs.
      const isLog =
        stats.isFile() &&
        COMPANIONS.some((end) => name.endsWith(end) && databases.has(name.slice(0, -end.length)));
      const content: Content | undefined = isLog
        ? { path, stats, kind: "derived" }
        : reading(file, () => classify(home, { path, stats }, unpacked, selection));
      if (!content) continue;
      contents.push(content);
      if (content.kind === "database" || (content.kind === "derived" && stats.isFile())) databases.add(name);
      if (stats.isDirectory() && content.kind !== "local") visit(path, unpacked);
    }
  }
  visit("", undefined);
  return contents;
}

/** False for the paths that kdeps keeps for itself, which a backup never holds and a restore never writes. */
export function isAgentData(path: string): boolean {
  const parts = path.split("/");
  return (
    !NEVER_LISTED.includes(parts[0] as string) &&
    parts.every(
      (part, index) => parts[index - 1]?.toLowerCase() !== BOOKKEEPING || LASTING_BOOKKEEPING.includes(part),
    )
  );
}

/** The `/`-separated path from the home to an absolute path; undefined if that lies outside. */
export function pathInHome(home: string, absolute: string): string | undefined {
  const path = relative(withoutLinks(home), join(withoutLinks(dirname(absolute)), basename(absolute)));
  const parts = path.split(sep);
  return isAbsolute(path) || parts[0] === ".." ? undefined : parts.join("/");
}

/** Undefined if the file has been deleted meanwhile, as a running agent may do. */
export function reading<T>(file: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (cause) {
    if (codeOf(cause) === "ENOENT") return undefined;
    if (codeOf(cause) === undefined) throw cause;
    throw new UserError(`Cannot read ${file}: ${reasonOf(cause)}`, {
      hint: "Run this as the agent's user.",
      cause,
    });
  }
}

function isExcluded(path: string, { excluded }: Selection): boolean {
  return excluded.some((each) => path === each || COMPANIONS.some((end) => path === each + end));
}

function unpackedAt(folder: string): Unpacked {
  const record = readRecord(folder);
  if (!isLinkedToHome(folder)) return { folder, record };
  return {
    folder,
    record,
    aside: { home: resolve(folder, "../../.."), signatures: readBeginning(folder).files },
  };
}

function classify(
  home: string,
  found: { path: string; stats: Stats },
  { folder, record, aside }: Unpacked,
  { secretFiles, includesSecrets }: Selection,
): Content {
  const { path, stats } = found;
  const file = join(home, path);
  const own = relative(folder, file).replaceAll(sep, "/");
  const local = (reason: string): Content => ({ ...found, kind: "local", reason });
  const problem = problemWithEntryName(path);
  if (problem) return local(`which ${problem}`);
  if (path.split("/").includes("__pycache__")) return { ...found, kind: "derived" };
  if (stats.isDirectory()) return { ...found, kind: "folder" };
  if (aside && isFromHome(file, join(aside.home, own), stats, aside.signatures[own]))
    return { ...found, kind: "derived" };
  if (stats.isSymbolicLink()) {
    const destination = resolve(dirname(file), readlinkSync(file));
    const target = pathInHome(home, destination);
    return target === undefined || problemWithEntryName(target)
      ? local(`a link to ${destination}, which is outside the home`)
      : { ...found, kind: "link", target };
  }
  if (!stats.isFile()) return local("which is a socket, a pipe or a device");
  if (isMadeByStart(file) || isAsShipped(file, record?.files.get(own))) return { ...found, kind: "derived" };

  const start = startOf(file, stats.size <= LARGEST_KEY_FILE ? LARGEST_KEY_FILE : SQLITE_HEADER.length);
  // A database is empty until its first transaction ends.
  const isNew = start.length === 0 && COMPANIONS.some((end) => existsSync(file + end));
  if (isNew || STORES.test(path) || start.subarray(0, SQLITE_HEADER.length).equals(SQLITE_HEADER))
    return { ...found, kind: "database" };
  const isSecret =
    isDotenvName(basename(file).replace(COPY_ENDING, "")) ||
    SECRET_NAME.test(basename(file)) ||
    secretFiles.includes(file) ||
    PRIVATE_KEY.test(start.toString("latin1"));
  return isSecret && !includesSecrets
    ? local("which holds secrets (--include-secrets copies it)")
    : { ...found, kind: "file" };
}

function startOf(file: string, size: number): Buffer {
  const fd = openSync(file, "r");
  try {
    return readRange({ fd, offset: 0, size });
  } finally {
    closeSync(fd);
  }
}

/** Resolves the links in as much of a path as exists. */
function withoutLinks(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  return dirname(path) === path ? path : join(withoutLinks(dirname(path)), basename(path));
}
