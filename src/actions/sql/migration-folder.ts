// Finds the files of a connection's migrations folder, in the order in which they are applied.
import { readdirSync, readFileSync } from "node:fs";
import { isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { readRecord } from "../../archive/folder/folder-record.ts";
import { type MigrationFile, readMigrationFile } from "../../databases/migrations/script.ts";
import type { AgentHost } from "../../engine/host.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { compareBytes } from "../../platform/files/entry-path.ts";

// Hidden files are editors' and macOS's own, and golang-migrate's `.down.sql` files undo the others.
const MIGRATION = /^[^.].*(?<!\.down)\.sql$/i;
const LONGEST_NUMBER = 40;

/** `written` is the folder as the manifest names it. */
export function readMigrationFolder(written: string, host: AgentHost): MigrationFile[] {
  const folder = resolve(host.directory(), written);
  const { archives, path } = host.plan.directory;
  const shown = isAbsolute(written) ? written : posix.join(...archives, path, written);
  const names = listFolder(folder, shown, host).filter((name) => MIGRATION.test(name));
  const shippedHashes = shipmentOf(folder, host);
  const files = names.sort(compareNames).flatMap((name) => {
    const [file, label] = [join(folder, name), posix.join(shown, name)];
    const hashes = shippedHashes?.(name);
    // A home keeps files that were made or changed in it, also those of an earlier version.
    if (shippedHashes && !hashes && !shippedHashes(`${name}.j2`)) {
      host.log.warn(`${file} is not applied, since this version of the agent does not ship it`);
      return [];
    }
    const bytes = readFile(file, label);
    if (hashes && !hashes.includes(sha256Of([bytes]))) {
      throw new UserError(`${file} is not the file that this version of the agent ships`, {
        hint: "Delete it, and the next start puts the shipped file there.",
      });
    }
    // macOS may give a name's accents as separate characters.
    return readMigrationFile(name.normalize(), label, bytes);
  });
  if (files.length === 0) host.log.warn(`${shown} has no .sql files to apply. Its subfolders are not read.`);
  return files;
}

/** Numbers count by their value, so that `9_a.sql` comes before `10_b.sql`. No locale has a say. */
function compareNames(a: string, b: string): number {
  const padded = (name: string): string =>
    name.normalize().replace(/\d+/g, (digits) => digits.padStart(LONGEST_NUMBER, "0"));
  return compareBytes(padded(a), padded(b)) || compareBytes(a, b);
}

/** For a folder that was unpacked from an archive: the SHA-256 with which each file in it was shipped. */
function shipmentOf(folder: string, host: AgentHost): ((name: string) => string[] | undefined) | undefined {
  const { directory } = host.plan;
  if (host.isSource && directory.archives.length === 0) return undefined;
  const root = host.directory({ ...directory, path: "" });
  const within = relative(root, folder);
  const record = within.split(sep)[0] === ".." || isAbsolute(within) ? undefined : readRecord(root);
  return record && ((name) => record.files.get(posix.join(...within.split(sep), name)));
}

function listFolder(folder: string, shown: string, { isSource }: AgentHost): string[] {
  try {
    return readdirSync(folder);
  } catch (cause) {
    throw new UserError(`cannot read the folder ${shown}: ${reasonOf(cause)}`, {
      hint: isSource
        ? "The path starts at the workflow's folder."
        : "To be packaged, the folder must lie within the project, and be neither hidden nor in .kdepsignore.",
      cause,
    });
  }
}

function readFile(file: string, label: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    throw new UserError(`cannot read ${label}: ${reasonOf(cause)}`, { cause });
  }
}
