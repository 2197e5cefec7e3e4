// Reads an archive from start to end, and lists its files and folders.
import { findManifest, MANIFEST_KINDS } from "../plan/manifest-names.ts";
import type { UserError } from "../platform/errors.ts";
import { ancestorsOf, childOf, parentOf } from "../platform/files/entry-path.ts";
import type { Allowance } from "./archive-limits.ts";
import { type ArchiveOrigin, damaged } from "./payload/payload.ts";
import { readTar, type TarEntry } from "./tar-reader.ts";

/** The resource forks and folder settings that macOS's tools add. */
const MACOS_EXTRA = /(?:^|\/)(?:\._[^/]*|\.DS_Store|__MACOSX)(?:\/|$)/;

/** What an archive holds once it is read to its end. Paths are as stored; the top is `""`. */
export interface Listing<File> {
  files: Map<string, File>;
  /** Each folder, with or without an entry of its own, and the names in it. */
  directories: Map<string, Set<string>>;
  /** Where the project is: the top, or the one folder that `tar czf x.kdeps my-agent` wraps it in. */
  root: string;
}

export interface ListingOptions<File> {
  allowance: Allowance;
  warn?: (message: string) => void;
  /** Takes a file's content. `index` is the entry's place in the archive. */
  onFile(entry: TarEntry, index: number): File;
  /** Gives a hard link the content of the file that it names. */
  onLink(path: string, original: File): File;
}

/** Reads an archive through, keeping only files and folders. Of two entries with one name, the later wins. */
export function listArchive<File extends { size: number }>(
  compressed: Iterable<Buffer>,
  origin: ArchiveOrigin,
  { allowance, warn, onFile, onLink }: ListingOptions<File>,
): Listing<File> {
  const files = new Map<string, File>();
  const directories = new Map([["", new Set<string>()]]);
  const skipped: TarEntry[] = [];

  const clash = (path: string): UserError => damaged(origin, `"${path}" is both a file and a folder`);
  const addName = (path: string): void => {
    directories.get(parentOf(path))?.add(path.slice(path.lastIndexOf("/") + 1));
  };
  const addDirectory = (path: string): void => {
    if (files.has(path)) throw clash(path);
    directories.set(path, new Set());
    addName(path);
  };
  const addAncestors = (path: string): void => {
    if (directories.has(parentOf(path))) return;
    for (const ancestor of ancestorsOf(path).filter((folder) => !directories.has(folder))) {
      allowance.take(ancestor, 0);
      addDirectory(ancestor);
    }
  };

  let index = -1;
  for (const entry of readTar(compressed, origin)) {
    const { path, kind } = entry;
    const original = kind === "hard link" ? files.get(entry.target) : undefined;
    index += 1;
    allowance.take(path, entry.size + (original?.size ?? 0));
    if (MACOS_EXTRA.test(path)) continue;
    if (kind === "directory") {
      addAncestors(path);
      if (!directories.has(path)) addDirectory(path);
    } else if (kind === "file" || original) {
      addAncestors(path);
      if (directories.has(path)) throw clash(path);
      files.set(path, original ? onLink(path, original) : onFile(entry, index));
      addName(path);
    } else {
      skipped.push(entry);
    }
  }

  const [first] = skipped;
  if (first) {
    const others = skipped.length > 1 ? ` and ${skipped.length - 1} more` : "";
    warn?.(
      `Skipped the ${first.kind} "${first.path}"${others} in ${origin.label}: only files and folders are unpacked`,
    );
  }
  return { files, directories, root: findRoot(files, directories) };
}

function findRoot(files: Map<string, unknown>, directories: Map<string, Set<string>>): string {
  const [only, ...others] = directories.get("") ?? [];
  if (only === undefined || others.length > 0) return "";
  const kind = (path: string): "file" | undefined => (files.has(childOf(only, path)) ? "file" : undefined);
  return findManifest({ kind }, "", MANIFEST_KINDS) ? only : "";
}
