// Tells the static server which files belong to a database, and so are never served.
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { basename } from "node:path";
import { matchesName } from "../../engine/file-access.ts";

/** `mayPublish` is true in a folder that is set apart for visitors, where a data set may be meant for download. */
export type DatabaseTest = (file: string, mayPublish: boolean) => boolean;

const OWN_STORES = [
  "memory.db",
  "sessions.db",
  "conversations.db",
  "embedding.db",
  "federation.db",
  "bots.db",
  "kdeps-embedding.db",
];
const COMPANIONS = ["-wal", "-shm", "-journal"];
const COMPANION = /-(?:wal|shm|journal)$/i;
const SQLITE_SCHEME = /^(?:sqlite3?|file):(?:\/\/)?/;
const NAMES_A_DATABASE = /(?:^|\.)(?:connection|dbPath|session\.path|KDEPS_MEMORY_DB_PATH)$/;
const SIGNATURE = "SQLite format 3\0";
// The header's byte that is 2 in a database with a write-ahead log.
const WRITE_VERSION = 18;

/** `sources` gives all that may name a database: resources, settings, configuration and variables. */
export function createDatabaseTest(sources: () => unknown): DatabaseTest {
  let patterns: string[] | undefined;
  return (file, mayPublish) => {
    const name = basename(file).toLowerCase();
    if (COMPANION.test(name)) {
      const main = file.replace(COMPANION, "");
      if (/\.\w+$/.test(basename(main)) || statSync(main, { throwIfNoEntry: false })?.isFile()) return true;
    }
    // This comes before any reading: closing a file drops every lock that this process holds on it, SQLite's too.
    if (COMPANIONS.some((ending) => existsSync(file + ending))) return true;
    const header = headerOf(file);
    if (header.toString("latin1", 0, SIGNATURE.length) !== SIGNATURE) return false;
    if (!mayPublish || header[WRITE_VERSION] === 2) return true;
    patterns ??= [...OWN_STORES, ...namesIn(sources(), "")];
    return patterns.some((pattern) => matchesName(pattern, name));
  };
}

function headerOf(file: string): Buffer {
  const header = Buffer.alloc(WRITE_VERSION + 1);
  const descriptor = openSync(file, "r");
  try {
    readSync(descriptor, header);
    return header;
  } finally {
    closeSync(descriptor);
  }
}

/** The file names of the SQLite databases that a value mentions, with `*` for any part that is computed. */
function* namesIn(value: unknown, path: string): Generator<string> {
  if (typeof value === "object" && value !== null) {
    for (const [key, inner] of Object.entries(value)) yield* namesIn(inner, `${path}.${key}`);
  } else if (typeof value === "string" && (SQLITE_SCHEME.test(value) || NAMES_A_DATABASE.test(path))) {
    const file = value
      .replace(/\{\{.*\}\}|\$\{\w+\}/gs, "*")
      .replace(SQLITE_SCHEME, "")
      .replace(/\?.*/s, "");
    // A computed part may hold a slash, which would make all before it a folder.
    if (!file.includes("://")) yield basename(file.trim()).replace(/^.*\*/s, "*").toLowerCase();
  }
}
