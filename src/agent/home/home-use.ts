// Keeps a restore and the users of a home apart. Every process that uses the home's data shares one lock, whether or
// not it has unpacked anything, and a restore needs that lock for itself.
import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { UserError } from "../../platform/errors.ts";
import { shareFile } from "../../platform/files/file-lock.ts";
import { RESTORE_NOTE, USE_LOCK } from "./directories.ts";

/** Gives the function that ends the use. Throws a `UserError` if a restore is under way, or was interrupted. */
export function useHome(home: string): () => void {
  const release = shareIfPossible(join(home, USE_LOCK));
  if (!release)
    throw new UserError(`Cannot use ${home}: a backup is being restored there`, {
      hint: "Try again when the restore has ended.",
    });
  if (!existsSync(join(home, RESTORE_NOTE))) return release;
  release();
  throw new UserError(`Cannot use ${home}: a restore was interrupted there, so its data is incomplete`, {
    hint: "Nothing is lost. Run the restore again.",
  });
}

/** Undefined if a restore holds the lock. */
function shareIfPossible(lock: string): (() => void) | undefined {
  try {
    mkdirSync(dirname(lock), { recursive: true, mode: 0o700 });
    return shareFile(lock);
  } catch {
    // A home that is read-only, full or another user's can still be read.
    return () => {};
  }
}
