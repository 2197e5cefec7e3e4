// The slow work on a home: unpacking an archive and merging side folders. It is all synchronous, so a running agent has
// a child process do it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BOOKKEEPING, type HomeRecord, readRecord, recordPath } from "../../archive/folder/folder-record.ts";
import { isMissingFiles, updateHome } from "../../archive/folder/folder-update.ts";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf, reasonOf, UserError } from "../../platform/errors.ts";
import { lockFile } from "../../platform/files/file-lock.ts";
import { selfInvocation } from "../../platform/processes/child-process.ts";
import { HOME_LOCK, UNPACK_MODE } from "./directories.ts";
import { abandonedSideFolders, versionsInHome } from "./home-users.ts";
import { isLinkedToHome, linkToHome, mergeIntoHome } from "./side-folder.ts";

const archives = pack("archive/archive");

type Warn = (message: string) => void;

export interface Version {
  home: string;
  agent: string;
  source: ArchiveSource & { sha256: string };
  maxUnpacked: number | undefined;
}

/** Without `folder`, there are only side folders to merge. */
export interface Job extends Version {
  folder?: string;
}

interface Outcome {
  warnings: string[];
  /** Another process had the home locked, so nothing was done. */
  wasLocked?: boolean;
  failure?: { message: string; hint: string | undefined; isUserError: boolean };
}

export function readOwnRecord(folder: string, agent: string): HomeRecord | undefined {
  const record = readRecord(folder);
  if (!record || record.agent === agent) return record;
  // Going on would remove the other agent's files as those of an old version.
  throw new UserError(`Cannot use ${folder} for "${agent}": it is the home of "${record.agent}"`, {
    hint: `Give each agent its own --data-dir. If this one was renamed, change "agent" in ${recordPath(folder)}.`,
  });
}

/** The folder's record, if all of this version is there. */
export function completeRecord({ home, agent, source }: Version, folder: string): HomeRecord | undefined {
  const record = readOwnRecord(folder, agent);
  const isComplete =
    record?.archive === source.sha256 &&
    !isMissingFiles(folder, record) &&
    (folder === home || isLinkedToHome(folder));
  return isComplete ? record : undefined;
}

/** Call it with the home locked. What cannot be moved stays where it is, for the next try. */
export function mergeSideFolders(home: string, warn: Warn): void {
  for (const side of abandonedSideFolders(home)) {
    try {
      mergeIntoHome(side, home, versionsInHome(home).length > 0, warn);
    } catch (error) {
      warn(`Cannot move the files in ${side} to ${home}: ${reasonOf(error)}`);
    }
  }
}

/** Call it with the home locked. */
export function doJob(job: Job, warn: Warn): void {
  const { home, agent, source, maxUnpacked, folder } = job;
  mergeSideFolders(home, warn);
  if (folder === undefined || completeRecord(job, folder)) return;
  const staging = join(folder, BOOKKEEPING, "unpacking");
  const clear = (): void => rmSync(staging, { recursive: true, force: true });
  mkdirSync(join(folder, BOOKKEEPING), { recursive: true, mode: 0o700 });
  clear();
  try {
    const unpacked = archives().unpackArchive(source, staging, { maxUnpacked });
    const previous = readOwnRecord(folder, agent);
    updateHome({ home: folder, agent, archive: source.sha256, staging, unpacked, previous, warn });
  } finally {
    clear();
  }
  if (folder !== home && !isLinkedToHome(folder)) linkToHome(folder, home);
}

/**
 * The child takes the home's lock itself, so that it is safe to outlive a parent that is killed. Gives "unavailable"
 * where this program cannot start itself, as under an emulator.
 */
export async function doJobInChild(
  job: Job,
  warn: Warn,
  signal: AbortSignal,
): Promise<"done" | "locked" | "unavailable"> {
  // The archive's file may have been replaced since, so the child gets the open one as its standard input.
  const described = JSON.stringify({ ...job, source: { ...job.source, fd: 0, sections: undefined } });
  const { program, args } = selfInvocation(UNPACK_MODE, described);
  let output = "";
  let endedBy: string | null;
  try {
    const child = spawn(program, args, {
      stdio: [job.source.fd, "pipe", "ignore"],
      windowsHide: true,
      signal,
    });
    child.stdout?.setEncoding("utf8").on("data", (text: string) => (output += text));
    [, endedBy] = await once(child, "close");
  } catch {
    signal.throwIfAborted();
    return "unavailable";
  }
  if (endedBy) throw new Error(`it was interrupted by ${endedBy}`);
  if (!output.startsWith('{"warnings":')) return "unavailable";
  const { warnings, wasLocked, failure } = JSON.parse(output) as Outcome;
  for (const message of warnings) warn(message);
  if (failure)
    throw failure.isUserError ? new UserError(failure.message, failure) : new Error(failure.message);
  return wasLocked ? "locked" : "done";
}

/** The child's side of `doJobInChild`. Gives what it is to print. */
export function serveJob(described: string): string {
  // A terminal that closes signals this process too. Whether the work goes on is for the parent to decide.
  process.on("SIGHUP", () => {});
  const job = JSON.parse(described) as Job;
  const outcome: Outcome = { warnings: [] };
  let unlock: (() => void) | undefined;
  try {
    unlock = lockFile(join(job.home, HOME_LOCK), 0);
    if (unlock) doJob(job, (message) => outcome.warnings.push(message));
    else outcome.wasLocked = true;
  } catch (error) {
    outcome.failure =
      error instanceof UserError
        ? { message: messageOf(error), hint: error.hint, isUserError: true }
        : { message: reasonOf(error), hint: undefined, isUserError: false };
  } finally {
    unlock?.();
  }
  return JSON.stringify(outcome);
}
