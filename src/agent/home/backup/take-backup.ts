// Writes the backup of a home that may be in use: first a copy of each database, and then the tar of those and the
// agent's other files.
import { closeSync, existsSync, fstatSync, mkdirSync, openSync, rmSync, type Stats } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { type TarMember, tarBlocks } from "../../../archive/archive-writer.ts";
import { statsOf } from "../../../archive/folder/folder-files.ts";
import { BOOKKEEPING, readRecord } from "../../../archive/folder/folder-record.ts";
import { writeGzip } from "../../../archive/gzip-writer.ts";
import { UserError } from "../../../platform/errors.ts";
import { createSha256 } from "../../../platform/files/checksums.ts";
import { waitForLock } from "../../../platform/files/file-lock.ts";
import { chunksOf, readRange } from "../../../platform/files/file-range.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { HOME_LOCK, USE_LOCK } from "../directories.ts";
import { useHome } from "../home-use.ts";
import { holdSideFolders } from "../home-users.ts";
import { readOwnRecord } from "../home-work.pack.ts";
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
import { type Content, contentsOf, reading, type Selection } from "./home-contents.ts";
import { copyDatabase } from "./sqlite-copy.ts";

export interface BackupJob extends Selection {
  home: string;
  agent: string;
  version: string;
  /** The agent's data that is not in the home, for people. */
  elsewhere: string[];
  log: Logger;
}

export interface Taken {
  databases: number;
  files: number;
  /** Before compression. */
  size: number;
  notHeld: string[];
}

const RUNS = "runs.db";
/** Up to this size a file is read at once, and again if it changed meanwhile. */
const LARGEST_READ_WHOLE = 8 << 20;
const READ_ATTEMPTS = 5;

/** `scratch` is a folder for the databases' copies, which the caller removes. */
export async function takeBackup(job: BackupJob, fd: number, scratch: string): Promise<Taken> {
  const { home, agent, version, log } = job;
  const time = new Date();
  const releases: (() => void)[] = [];
  try {
    // It makes no lock file: one that root made could keep the agent's own user out.
    if (existsSync(join(home, USE_LOCK))) releases.push(useHome(home));
    // This waits for an upgrade to end. It is not kept, since the agent needs it to unpack and to start.
    const unlock = existsSync(join(home, HOME_LOCK)) ? await waitForLock(join(home, HOME_LOCK)) : undefined;
    releases.push(...holdSideFolders(home));
    unlock?.();
    const record = reading(home, () => readOwnRecord(home, agent));

    mkdirSync(scratch, { recursive: true, mode: 0o700 });
    const copies = new Map<string, string>();
    const copy = async (path: string): Promise<void> => {
      const file = join(scratch, `${copies.size}.db`);
      if (await copyDatabase(join(home, path), file, log)) copies.set(path, file);
      else rmSync(file, { force: true });
    };
    // runs.db is copied first. A later copy could record a step as finished whose writes the other copies lack.
    if (!job.excluded.includes(RUNS) && statsOf(join(home, RUNS))?.isFile()) await copy(RUNS);
    const contents = contentsOf(home, job);
    for (const { kind, path } of contents) if (kind === "database" && !copies.has(path)) await copy(path);

    const header: BackupHeader = { format: BACKUP_FORMAT, agent, version, createdAt: time.toJSON() };
    const taken: Taken = { databases: copies.size, files: 0, size: 0, notHeld: notHeldOf(job, contents) };
    function* members(): Generator<TarMember> {
      yield jsonMember(HEADER_NAME, header);
      const details = yield* homeMembers(job, contents, copies, taken);
      // The new version's files would pass for the agent's own.
      if (record && readRecord(home)?.archive !== record.archive)
        throw new UserError(`The files in ${home} were upgraded during the backup`, {
          hint: "Run it again.",
        });
      yield jsonMember(DETAILS_NAME, details);
    }
    await writeGzip(fd, tarBlocks(withChecksums(members()), time));
    return taken;
  } finally {
    for (const release of releases) release();
  }
}

function notHeldOf({ elsewhere, excluded }: BackupJob, contents: readonly Content[]): string[] {
  return [
    ...elsewhere,
    ...excluded.map((path) => `${JSON.stringify(path)}, which --exclude names`),
    ...contents.flatMap((each) =>
      each.kind === "local" ? `${JSON.stringify(each.path)}, ${each.reason}` : [],
    ),
  ];
}

/** Counts the files in `taken`. */
function* homeMembers(
  { home, excluded, log }: BackupJob,
  contents: readonly Content[],
  copies: ReadonlyMap<string, string>,
  taken: Taken,
): Generator<TarMember, BackupDetails> {
  const details: BackupDetails = { modified: [], links: [], excluded: [...excluded], notHeld: taken.notHeld };
  yield { path: FILES_FOLDER, mode: 0o700, size: 0 };
  for (const content of contents) {
    const { path, kind, stats } = content;
    const member = { path: `${FILES_FOLDER}/${path}`, mode: stats.mode & 0o777, size: 0 };
    if (kind === "folder") yield member;
    if (content.kind === "link") {
      details.links.push([path, content.target]);
      yield { ...member, link: posix.relative(`/${dirname(path)}`, `/${content.target}`) || "." };
    }
    const file = kind === "file" ? join(home, path) : copies.get(path);
    const fd = file === undefined ? undefined : reading(file, () => openSync(file, "r"));
    if (file === undefined || fd === undefined) continue;
    try {
      const body = bodyOf(fd, file, log);
      yield { ...member, ...body };
      details.modified.push([path, stats.mtimeMs]);
      taken.size += body.size;
      if (kind === "file" && basename(dirname(path)) !== BOOKKEEPING) taken.files++;
    } finally {
      closeSync(fd);
    }
  }
  return details;
}

/** A file that is replaced by a rename stays whole for whoever has it open. One that is changed in place may not. */
function bodyOf(fd: number, file: string, log: Logger): Pick<TarMember, "size" | "content"> {
  const hasChanged = (before: Stats): boolean => {
    const { size, mtimeMs } = fstatSync(fd);
    return size !== before.size || mtimeMs !== before.mtimeMs;
  };
  const warn = (): void =>
    log.warn(`${file} was written while it was read, so its copy may hold part of a write`);
  for (let attempt = 1; ; attempt++) {
    const before = fstatSync(fd);
    const range = { fd, offset: 0, size: before.size };
    if (before.size > LARGEST_READ_WHOLE) {
      return {
        size: before.size,
        *content() {
          let done = 0;
          for (const chunk of chunksOf(range)) {
            done += chunk.length;
            yield chunk;
          }
          if (done < before.size)
            throw new UserError(`${file} was cut short while it was read`, {
              hint: "Run the backup again, or name the file with --exclude.",
            });
          if (hasChanged(before)) warn();
        },
      };
    }
    const bytes = readRange(range);
    if (hasChanged(before)) {
      if (attempt < READ_ATTEMPTS) continue;
      warn();
    }
    return { size: bytes.length, content: () => [bytes] };
  }
}

function* withChecksums(members: Iterable<TarMember>): Generator<TarMember> {
  let lines = "";
  for (const member of members) {
    const { path, content } = member;
    function* hashed(): Generator<Buffer> {
      const hash = createSha256();
      for (const chunk of content?.() ?? []) {
        hash.update(chunk);
        yield chunk;
      }
      lines += checksumLine(hash.digest("hex"), path);
    }
    yield content ? { ...member, content: hashed } : member;
  }
  yield textMember(CHECKSUMS_NAME, lines);
}

function jsonMember(path: string, value: object): TarMember {
  return textMember(path, `${JSON.stringify(value)}\n`);
}

function textMember(path: string, text: string): TarMember {
  const bytes = Buffer.from(text);
  return { path, mode: 0o600, size: bytes.length, content: () => [bytes] };
}
