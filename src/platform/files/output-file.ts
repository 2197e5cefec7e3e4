// Writes the output of a command, such as an archive or an executable. It is written under a hidden name (the draft)
// and then renamed, so a failure or Ctrl-C never leaves half a file.
import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
} from "node:fs";
import { hostname } from "node:os";
import { dirname, join, resolve } from "node:path";
import { codeOf, isDiskFailure, reasonOf, UserError } from "../errors.ts";
import { randomUuid } from "../uuid.ts";
import { crc32 } from "./checksums.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Makes `destination` whole or not at all: `write` makes a hidden file beside it, which is then renamed. */
export function writeOutput(destination: string, write: (draft: string) => Promise<void>): Promise<void> {
  return withDraft(destination, "", async (draft, target) => {
    await write(draft);
    if (existsSync(target)) syncToDisk(draft);
    renameSync(draft, target);
  });
}

/** Gives the hidden file to write in place of `destination`, the same one each time. */
export type DraftFor = (destination: string) => string;

/** As `writeOutput`, for `first` and other files of its folder. None is renamed until all are written. */
export function writeOutputs<T>(first: string, write: (draftFor: DraftFor) => Promise<T>): Promise<T> {
  return withDraft(first, "", async (firstDraft, firstTarget, otherDrafts) => {
    const drafts = new Map([[firstTarget, firstDraft]]);
    const result = await write((destination) => {
      const target = finalPath(destination);
      const draft = drafts.get(target) ?? draftBeside(target, `-${drafts.size}`);
      drafts.set(target, draft);
      otherDrafts.add(draft);
      return draft;
    });
    for (const [target, draft] of drafts) if (existsSync(target)) syncToDisk(draft);
    for (const [target, draft] of drafts) renameSync(draft, target);
    return result;
  });
}

/**
 * Flushes a file to disk. Some file systems report a failed write only now, and a crash before the flush could lose
 * both the old and the new version.
 */
export function syncToDisk(file: string): void {
  const fd = openSync(file, process.platform === "win32" ? "r+" : "r");
  try {
    fsyncSync(fd);
  } catch (error) {
    // Other errors say that this file system has no such call.
    if (isDiskFailure(error)) throw error;
  } finally {
    closeSync(fd);
  }
}

/** Calls `use` with a free, hidden path beside `destination`, and removes whatever is there afterwards. */
export function withScratchBeside<T>(destination: string, use: (scratch: string) => Promise<T>): Promise<T> {
  const suffix = `-scratch-${randomUuid().slice(0, 8)}`;
  return withDraft(join(dirname(destination), ".scratch"), suffix, use, destination);
}

/**
 * After a failure or a signal the draft is removed, with the folders that were made for it. What `kill -9` leaves
 * is removed by the next run.
 */
async function withDraft<T>(
  destination: string,
  suffix: string,
  use: (draft: string, target: string, otherDrafts: Set<string>) => Promise<T>,
  shown = destination,
): Promise<T> {
  let cleanUp = (): void => {};
  const interrupt = (signal: NodeJS.Signals): void => {
    // A long-running agent has its own listener for SIGHUP and keeps running, so its download must go on too.
    if (signal === "SIGHUP" && process.listeners(signal).some((other) => !("isOfDraft" in other))) return;
    cleanUp();
    stopListening();
    process.kill(process.pid, signal);
  };
  interrupt.isOfDraft = true;
  const stopListening = (): void => {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);

  try {
    const target = finalPath(destination);
    const made = makeFolders(dirname(target));
    cleanUp = () => removeEmpty(made);
    const draft = draftBeside(target, suffix);
    const otherDrafts = new Set<string>();
    cleanUp = () => {
      for (const each of [draft, ...otherDrafts]) rmSync(each, { recursive: true, force: true });
      removeEmpty(made);
    };
    return await use(draft, target, otherDrafts);
  } catch (error) {
    if (error instanceof UserError || codeOf(error) === undefined) throw error;
    throw new UserError(`Cannot write ${shown}: ${reasonOf(error)}`, {
      hint: isDiskFailure(error)
        ? "Make room there, or choose another place."
        : "Choose another place with --output.",
      cause: error,
    });
  } finally {
    stopListening();
    try {
      cleanUp();
    } catch {
      // A folder that cannot be written holds no draft, and the first error says why.
    }
  }
}

/** A free, hidden path beside `target`. The drafts of processes that have ended are removed. */
export function draftBeside(target: string, suffix: string): string {
  // A process id means something only on its own machine, and the folder may be shared.
  const prefix = `.kdeps-draft-${crc32(Buffer.from(hostname())).toString(16)}-`;
  const draft = join(dirname(target), prefix + process.pid + suffix);
  removeAbandoned(dirname(target), prefix);
  rmSync(draft, { recursive: true, force: true });
  return draft;
}

/** Resolves symbolic links, so that the rename replaces the file and not the link. Refuses a folder or a device. */
function finalPath(destination: string): string {
  if (!existsSync(destination)) return resolve(destination);
  const stats = statSync(destination);
  if (stats.isFile()) return realpathSync(destination);
  throw new UserError(
    `Cannot write ${destination}: it is ${stats.isDirectory() ? "a directory" : "not a regular file"}`,
    {
      hint: "Choose another place with --output.",
    },
  );
}

/** Gives the folders that it made, innermost first. */
function makeFolders(folder: string): string[] {
  const missing: string[] = [];
  let nearest = folder;
  for (; !existsSync(nearest) && nearest !== dirname(nearest); nearest = dirname(nearest))
    missing.push(nearest);
  if (!statSync(nearest).isDirectory()) {
    throw new UserError(`Cannot write to ${folder}: ${nearest} is a file, not a directory`, {
      hint: "Remove that file, or choose another place with --output.",
    });
  }
  for (const path of missing.toReversed()) {
    try {
      mkdirSync(path);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
  }
  return missing;
}

function removeEmpty(folders: string[]): void {
  for (const folder of folders) if (readdirSync(folder).length === 0) rmdirSync(folder);
}

function removeAbandoned(folder: string, prefix: string): void {
  try {
    for (const name of readdirSync(folder).filter((entry) => entry.startsWith(prefix))) {
      const owner = Number.parseInt(name.slice(prefix.length), 10);
      if (!isRunning(owner)) rmSync(join(folder, name), { recursive: true, force: true });
    }
  } catch {
    // Another user's leftovers, or a folder that cannot be listed, need not stop this run.
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== "ESRCH";
  }
}
