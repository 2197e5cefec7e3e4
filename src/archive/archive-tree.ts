// An archive as the `FileTree` that the loader reads, without unpacking it to disk.
import type { FileTree } from "../plan/file-tree.ts";
import { UserError } from "../platform/errors.ts";
import { childOf, compareBytes, normalizeEntryPath } from "../platform/files/entry-path.ts";
import type { Allowance } from "./archive-limits.ts";
import { listArchive } from "./archive-listing.ts";
import { type ArchiveOrigin, damaged } from "./payload/payload.ts";
import { readTar, type TarEntry } from "./tar-reader.ts";

const MAX_NESTING = 16;
const MAX_HELD_SIZE = 8 << 20;
const LOADABLE = /\.(?:ya?ml|j2|kdeps|komponent)$/;
const MANIFEST_OR_RESOURCE = /(?:^|\/)(?:resources\/[^/]+|(?:workflow|agency|component)\.[^/]+)$/;

/** What an archive shares with those within it. */
export interface Reading {
  allowance: Allowance;
  warn?: (message: string) => void;
  /** The bytes that may still be held. Two pools, so that YAML data files cannot crowd out manifests. */
  room: { manifests: number; others: number };
}

interface StoredFile {
  size: number;
  index: number;
  /** Absent for a file that is inflated again when it is asked for. */
  content: Buffer | undefined;
}

export function startReading(allowance: Allowance, warn: Reading["warn"]): Reading {
  return { allowance, warn, room: { manifests: 128 << 20, others: 32 << 20 } };
}

/**
 * Checks a whole archive, and keeps in memory the files that the loader is likely to read. Each call of `bytes` reads
 * the archive from its start.
 */
export function archiveTree(
  bytes: () => Iterable<Buffer>,
  origin: ArchiveOrigin,
  reading: Reading,
  depth = 0,
): FileTree {
  if (depth > MAX_NESTING) {
    throw new UserError(`Cannot use ${origin.label}: archives may nest at most ${MAX_NESTING} deep`);
  }
  const { files, directories, root } = listArchive<StoredFile>(bytes(), origin, {
    allowance: reading.allowance,
    warn: reading.warn,
    onFile: (entry, index) => ({ size: entry.size, index, content: hold(entry, reading.room) }),
    onLink: (_path, original) => original,
  });
  const nested = new Map<StoredFile, FileTree>();
  const stored = (path: string): string => normalizeEntryPath(childOf(root, path));

  function fileAt(path: string): StoredFile {
    const file = files.get(stored(path));
    if (!file) throw new UserError(`Cannot read ${path} in ${origin.label}: no such file`);
    return file;
  }

  function* contentOf({ content, index }: StoredFile): Generator<Buffer> {
    if (content) return yield content;
    let place = 0;
    for (const entry of readTar(bytes(), origin)) if (place++ === index) return yield* entry.body;
    throw damaged(origin, "it changed while it was being read");
  }

  return {
    directory: undefined,
    kind(path) {
      if (files.has(stored(path))) return "file";
      return directories.has(stored(path)) ? "directory" : undefined;
    },
    list: (path) => [...(directories.get(stored(path)) ?? [])].sort(compareBytes),
    size: (path) => fileAt(path).size,
    read: (path) => Buffer.concat([...contentOf(fileAt(path))]),
    openArchive(path) {
      const file = fileAt(path);
      const inner: ArchiveOrigin = { label: `${origin.label}/${path}`, container: "archive" };
      const tree = nested.get(file) ?? archiveTree(() => contentOf(file), inner, reading, depth + 1);
      nested.set(file, tree);
      return tree;
    },
  };
}

function hold({ path, size, body }: TarEntry, room: Reading["room"]): Buffer | undefined {
  const pool = MANIFEST_OR_RESOURCE.test(path) ? "manifests" : "others";
  if (!LOADABLE.test(path) || size > Math.min(MAX_HELD_SIZE, room[pool])) return undefined;
  room[pool] -= size;
  return Buffer.concat([...body]);
}
