// Locks between processes. Node has no flock(), so this uses its SQLite, which takes the system's file locks. Unlike a
// file that holds a process id, such a lock ends when its process is killed, and works between containers that share a
// volume.
import { messageOf, UserError } from "../errors.ts";

const SQLITE_BUSY = 5;

/** Locks `path` against other processes; gives the function that unlocks it, or undefined after `waitMs`. */
export function lockFile(path: string, waitMs: number): (() => void) | undefined {
  return lockWith(path, `PRAGMA busy_timeout = ${waitMs}; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE`);
}

/** A lock that any number of processes can hold at once, and that keeps `lockFile` out. It does not wait. */
export function shareFile(path: string): (() => void) | undefined {
  return lockWith(path, "BEGIN; SELECT 1 FROM sqlite_schema");
}

function lockWith(path: string, statements: string): (() => void) | undefined {
  const sqlite = process.getBuiltinModule("node:sqlite");
  if (!sqlite) {
    throw new UserError(`Cannot lock a file under Node ${process.versions.node}`, {
      hint: "Use the kdeps executable, or Node 24.",
    });
  }
  const database = new sqlite.DatabaseSync(path);
  try {
    database.exec(statements);
    return () => database.close();
  } catch (error) {
    database.close();
    if ((error as { errcode?: number }).errcode === SQLITE_BUSY) return undefined;
    throw new Error(`cannot lock ${path} (${messageOf(error)})`, { cause: error });
  }
}

/** As `lockFile`, but waits without holding up the process. */
export async function waitForLock(path: string, signal?: AbortSignal): Promise<() => void> {
  for (;;) {
    const unlock = lockFile(path, 0);
    if (unlock) return unlock;
    await process.getBuiltinModule("node:timers/promises").setTimeout(100, undefined, { signal });
  }
}
