// Reads a backup, and checks all of it while unpacking it to a folder of its own.
import { closeSync, fchmodSync, fsyncSync, mkdirSync, openSync, symlinkSync, utimesSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { readTar, type TarEntry } from "../../../archive/tar-reader.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { createSha256, sha256Of } from "../../../platform/files/checksums.ts";
import { normalizeEntryPath, parentOf, problemWithEntryName } from "../../../platform/files/entry-path.ts";
import { writeAll } from "../../../platform/files/file-range.ts";
import {
  BACKUP_FORMAT,
  type BackupDetails,
  type BackupHeader,
  CHECKSUMS_NAME,
  checksumLine,
  DETAILS_NAME,
  FILES_FOLDER,
  HEADER_NAME,
} from "./backup-format.ts";
import { isAgentData } from "./home-contents.ts";

const LARGEST_TEXT = 256 << 20;
const ADVICE = "Nothing was changed. Use a file that the command backup made, or another copy of this one.";

export interface UnpackedBackup extends Pick<BackupDetails, "excluded" | "notHeld"> {
  /** By their paths from the home. A folder comes before what is in it. */
  entries: Map<string, "folder" | "file" | "link">;
}

export class BackupReader {
  readonly header: BackupHeader;
  readonly #label: string;
  readonly #tar: Generator<TarEntry>;
  /** What the list of checksums must say of the files read so far. */
  #checksums = "";

  /** Reads only the header. Throws a `UserError` for what is no backup, or one of a newer format. */
  constructor(input: Iterable<Buffer>, label: string) {
    this.#label = label;
    this.#tar = readTar(input, { label, container: "archive" });
    this.header = this.#advising(() => this.#readHeader());
  }

  /** `folder` must be empty. Throws a `UserError` if anything is missing, changed or out of place. */
  unpackTo(folder: string): UnpackedBackup {
    return this.#advising(() => {
      const entries: UnpackedBackup["entries"] = new Map();
      let entry = this.#next();
      for (; entry && entry.path !== DETAILS_NAME; entry = this.#next())
        if (entry.path !== FILES_FOLDER) this.#unpack(entry, folder, entries);
      if (!entry) throw this.#damaged(`it lacks ${DETAILS_NAME}`);
      const details = this.#readJson(entry);
      const expected = this.#checksums;
      entry = this.#next();
      if (entry?.path !== CHECKSUMS_NAME) throw this.#damaged(`it lacks ${CHECKSUMS_NAME}`);
      this.#compare(this.#readText(entry), expected);
      // This also reaches gzip's own check.
      if (this.#next()) throw this.#damaged(`it goes on after ${CHECKSUMS_NAME}`);
      if (!isDetails(details)) throw this.#damaged(`${DETAILS_NAME} is incomplete`);
      this.#apply(details, folder, entries);
      return { entries, excluded: details.excluded, notHeld: details.notHeld };
    });
  }

  #readHeader(): BackupHeader {
    const first = this.#next();
    if (first?.path !== HEADER_NAME)
      throw new UserError(`${this.#label} is not a backup: it does not start with ${HEADER_NAME}`, {
        hint: ADVICE,
      });
    const header = this.#readJson(first) as Partial<BackupHeader> | null;
    const { format, agent, version, createdAt } = header ?? {};
    if (typeof format === "number" && format > BACKUP_FORMAT)
      throw new UserError(
        `Cannot restore ${this.#label}: it has the backup format ${format}, and this kdeps reads format ${BACKUP_FORMAT}`,
        { hint: "Restore it with a kdeps as new as the one that made it." },
      );
    if (format !== BACKUP_FORMAT || ![agent, version, createdAt].every(isText))
      throw this.#damaged(`${HEADER_NAME} is incomplete`);
    return header as BackupHeader;
  }

  #unpack(entry: TarEntry, folder: string, entries: UnpackedBackup["entries"]): void {
    const path = entry.path.slice(FILES_FOLDER.length + 1);
    const refuse = (reason: string): UserError =>
      this.#damaged(`its entry ${JSON.stringify(entry.path)} ${reason}`);
    if (!entry.path.startsWith(`${FILES_FOLDER}/`) || !isAgentData(path))
      throw refuse("is no part of an agent's data");
    if (entries.has(path)) throw refuse("is there twice");
    // So nothing is ever written through a link.
    if (parentOf(path) !== "" && entries.get(parentOf(path)) !== "folder")
      throw refuse("is not within a folder");
    if (entry.kind === "directory") {
      mkdirSync(join(folder, path), { mode: (entry.mode & 0o777) | 0o700 });
      entries.set(path, "folder");
    } else if (entry.kind === "file") {
      this.#checksums += checksumLine(writeFile(entry, join(folder, path)), entry.path);
      entries.set(path, "file");
    } else if (entry.kind === "symbolic link") {
      // It is made last, from the details, which the checksums cover.
      entries.set(path, "link");
    } else {
      throw refuse(`is a ${entry.kind}`);
    }
  }

  #compare(listed: string, expected: string): void {
    if (listed === expected) return;
    const [theirs, ours] = [new Set(listed.split("\n")), new Set(expected.split("\n"))];
    const [line] = [...ours.difference(theirs), ...theirs.difference(ours)];
    const name = line?.slice(line.indexOf("  ") + 2) ?? CHECKSUMS_NAME;
    throw this.#damaged(`${JSON.stringify(name)} is missing, or does not match its checksum`);
  }

  #apply({ modified, links }: BackupDetails, folder: string, entries: UnpackedBackup["entries"]): void {
    for (const [path, time] of modified)
      if (entries.get(path) === "file") utimesSync(join(folder, path), time / 1000, time / 1000);
    const targets = new Map(links);
    for (const [path, kind] of entries) {
      if (kind !== "link") continue;
      const target = targets.get(path);
      if (target === undefined || problemWithEntryName(target))
        throw this.#damaged(`the link ${JSON.stringify(path)} does not lead to a place in the home`);
      const link = join(folder, path);
      symlinkSync(relative(dirname(link), join(folder, normalizeEntryPath(target))) || ".", link);
    }
  }

  #next(): TarEntry | undefined {
    return this.#tar.next().value ?? undefined;
  }

  #readText({ path, size, body }: TarEntry): string {
    if (size > LARGEST_TEXT) throw this.#damaged(`${path} is too large`);
    const bytes = Buffer.concat([...body]);
    this.#checksums += checksumLine(sha256Of([bytes]), path);
    return bytes.toString();
  }

  #readJson(entry: TarEntry): unknown {
    const text = this.#readText(entry);
    try {
      return JSON.parse(text);
    } catch {
      throw this.#damaged(`${entry.path} is not JSON`);
    }
  }

  #damaged(reason: string): UserError {
    return new UserError(`${this.#label} is a damaged backup: ${reason}`, { hint: ADVICE });
  }

  /** The reader of tar files advises to package the project again, which is no help here. */
  #advising<T>(read: () => T): T {
    try {
      return read();
    } catch (cause) {
      if (!(cause instanceof UserError && cause.hint?.includes("kdeps package"))) throw cause;
      throw new UserError(messageOf(cause), { hint: ADVICE, cause });
    }
  }
}

/** Gives the content's SHA-256. */
function writeFile({ body, mode }: TarEntry, file: string): string {
  const hash = createSha256();
  const fd = openSync(file, "wx", 0o600);
  try {
    for (const chunk of body) {
      hash.update(chunk);
      writeAll(fd, chunk);
    }
    fchmodSync(fd, mode & 0o777);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
  return hash.digest("hex");
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}

function isDetails(value: unknown): value is BackupDetails {
  const { modified, links, excluded, notHeld } = (value ?? {}) as Record<string, unknown>;
  const isListOf = (list: unknown, test: (each: unknown) => boolean): boolean =>
    Array.isArray(list) && list.every(test);
  const isPairWith =
    (test: (second: unknown) => boolean) =>
    (pair: unknown): boolean =>
      Array.isArray(pair) && isText(pair[0]) && test(pair[1]);
  return (
    isListOf(modified, isPairWith(Number.isFinite)) &&
    isListOf(links, isPairWith(isText)) &&
    isListOf(excluded, isText) &&
    isListOf(notHeld, isText)
  );
}
