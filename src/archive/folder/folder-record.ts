// What a home or an installed package remembers of the files that were shipped to it (docs/formats.md).
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, UserError } from "../../platform/errors.ts";
import { problemWithEntryName } from "../../platform/files/entry-path.ts";

/** The folder in a home that holds the record, the lock and an unpacking in progress. */
export const BOOKKEEPING = ".kdeps-home";
const RECORD_FORMAT = 1;

export interface HomeRecord {
  agent: string;
  /** The SHA-256 of the archive that is unpacked; null while files are being moved into place. */
  archive: string | null;
  /** Each shipped file's SHA-256. While `archive` is null, those of the versions on their way in follow it. */
  files: Map<string, string[]>;
  directories: string[];
}

interface StoredRecord extends Omit<HomeRecord, "files"> {
  format: number;
  files: Record<string, string[]>;
}

export function recordPath(home: string): string {
  return join(home, BOOKKEEPING, "record.json");
}

/** Undefined if there is none, or it is garbled: then every file that differs counts as the agent's own. */
export function readRecord(home: string): HomeRecord | undefined {
  let stored: Partial<StoredRecord> | null;
  try {
    stored = JSON.parse(readFileSync(recordPath(home), "utf8"));
  } catch (error) {
    if (error instanceof SyntaxError || codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
  const { format, agent, archive = null, files, directories } = stored ?? {};
  if (typeof format === "number" && format > RECORD_FORMAT) {
    throw new UserError(`Cannot use ${home}: a newer kdeps wrote it (home format ${format})`, {
      hint: "Prepackage the agent with that kdeps, or choose another folder with --data-dir.",
    });
  }
  if (typeof agent !== "string" || !files || !Array.isArray(directories)) return undefined;
  const isSound =
    Object.values(files).every(Array.isArray) &&
    [...Object.keys(files), ...directories].every(
      (path) => typeof path === "string" && path !== "" && !problemWithEntryName(path),
    );
  return isSound ? { agent, archive, files: new Map(Object.entries(files)), directories } : undefined;
}

/** Call it with the home locked. */
export function writeRecord(home: string, record: HomeRecord): void {
  const stored: StoredRecord = { format: RECORD_FORMAT, ...record, files: Object.fromEntries(record.files) };
  writeBookkeeping(recordPath(home), stored);
}

/** Writes JSON whole or not at all. Call it with the home locked. */
export function writeBookkeeping(path: string, content: object): void {
  writeFileSync(`${path}.next`, JSON.stringify(content), { flush: true });
  renameSync(`${path}.next`, path);
}
