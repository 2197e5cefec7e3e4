import { existsSync, lstatSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { codeOf, reasonOf, UserError } from "../errors.ts";
import { lockFile } from "./file-lock.ts";

const PREFIX = "kdeps-temp-";
const NAME = /^kdeps-temp-[A-Za-z0-9]{6}$/;
const ATTEMPTS = 10;

export interface TemporaryFolder {
  path: string;
  remove(): void;
}

/**
 * A private folder that is removed on exit. Its owner holds a lock in it, so the folders of killed processes
 * can be told from those in use, and are removed here.
 */
export function temporaryFolder(): TemporaryFolder {
  try {
    const parent = realpathSync(tmpdir());
    removeAbandoned(parent);
    for (let attempt = 1; ; attempt++) {
      const folder = mkdtempSync(join(parent, PREFIX));
      try {
        return claim(folder);
      } catch (error) {
        // Until it is locked, another process may take the folder for abandoned.
        rmSync(folder, { recursive: true, force: true });
        if (attempt === ATTEMPTS) throw error;
      }
    }
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`Cannot make a temporary folder in ${tmpdir()}: ${reasonOf(error)}`, {
      hint: "Set TMPDIR to a folder that this user can write, or give the agent one with --data-dir.",
      cause: error,
    });
  }
}

function claim(folder: string): TemporaryFolder {
  const lock = join(folder, "lock");
  const unlock = lockFile(lock, 0);
  const path = join(folder, "files");
  try {
    if (!unlock || !existsSync(lock)) throw new Error("another process removed it");
    mkdirSync(path, { mode: 0o700 });
  } catch (error) {
    unlock?.();
    throw error;
  }

  let isRemoved = false;
  const remove = (): void => {
    if (isRemoved) return;
    isRemoved = true;
    process.off("exit", remove);
    removeLocked(folder, unlock);
  };
  process.on("exit", remove);
  return { path, remove };
}

function removeAbandoned(parent: string): void {
  for (const name of namesIn(parent).filter((entry) => NAME.test(entry))) {
    const folder = join(parent, name);
    try {
      const stats = lstatSync(folder);
      if (!stats.isDirectory() || stats.uid !== (process.getuid?.() ?? stats.uid)) continue;
      const unlock = lockFile(join(folder, "lock"), 0);
      if (unlock) removeLocked(folder, unlock);
    } catch {
      // Another process is removing it too.
    }
  }
}

/** A shared temporary folder may be closed to listing. */
function namesIn(parent: string): string[] {
  try {
    return readdirSync(parent);
  } catch (error) {
    if (codeOf(error) === "EACCES") return [];
    throw error;
  }
}

function removeLocked(folder: string, unlock: () => void): void {
  // Windows cannot delete a file that is open.
  const unlocksFirst = process.platform === "win32";
  if (unlocksFirst) unlock();
  try {
    rmSync(folder, { recursive: true, force: true, maxRetries: 2 });
  } catch {
    // What is left has no owner now, so the next start tries again.
  }
  if (!unlocksFirst) unlock();
}
