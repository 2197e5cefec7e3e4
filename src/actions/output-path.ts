// Writes a file that an action produces, such as a screenshot or a PDF, and remembers which files a run wrote.

import { lstat, mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ActionContext } from "../engine/action.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import { DAY_MS } from "../platform/timers.ts";
import { writeWhole } from "./file/write.ts";

const PREFIX = "kdeps-output-";
const FOLDER_NAME = /^kdeps-output-[A-Za-z0-9]{6}$/;
const KEPT_MS = 7 * DAY_MS;
const SWEEP_EVERY_MS = 3_600_000;

/**
 * Writes the file at `wanted`, and returns its absolute path. Without `wanted`, it goes to a new private folder in the
 * temporary directory, which stays for a week, also after the process ends.
 */
export async function writeOutputFile(
  wanted: string | undefined,
  usualName: string,
  content: string | Uint8Array,
  context: ActionContext,
): Promise<string> {
  const { host, signal } = context;
  let folder: string | undefined;
  try {
    if (!wanted) folder = await newFolder(host);
    const path = folder ? join(folder, usualName) : host.lastingPath(wanted as string);
    const bytes = typeof content === "string" ? Buffer.from(content) : content;
    await writeWhole(path, bytes, { mode: folder ? 0o600 : undefined, signal });
    filesWrittenIn(context).add(path);
    return path;
  } catch (error) {
    if (folder) await rm(folder, { recursive: true, force: true });
    if (error instanceof UserError) throw error;
    throw new UserError(`Cannot write ${wanted || `a temporary ${usualName}`}: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}

async function newFolder(host: ActionContext["host"]): Promise<string> {
  const parent = host.variable("TMPDIR") ?? tmpdir();
  const sweep = host.shared("output sweep", () => ({ next: 0 }));
  if (Date.now() >= sweep.next) {
    sweep.next = Date.now() + SWEEP_EVERY_MS;
    await removeOldFolders(parent);
  }
  return mkdtemp(join(parent, PREFIX));
}

/** Failures are passed over: the folder may be closed to listing, and another process may be sweeping it too. */
async function removeOldFolders(parent: string): Promise<void> {
  for (const name of await readdir(parent).catch(() => [])) {
    if (!FOLDER_NAME.test(name)) continue;
    const folder = join(parent, name);
    const stats = await lstat(folder).catch(() => undefined);
    if (!stats?.isDirectory() || stats.uid !== (process.getuid?.() ?? stats.uid)) continue;
    if (Date.now() - stats.mtimeMs > KEPT_MS) await rm(folder, { recursive: true }).catch(() => {});
  }
}

/** The absolute paths that `writeOutputFile` has written in this run. */
export function filesWrittenIn({ host, scope }: Pick<ActionContext, "host" | "scope">): Set<string> {
  const byRun = host.shared("output files", () => new WeakMap<object, Set<string>>());
  const files = byRun.get(scope.run) ?? new Set();
  byRun.set(scope.run, files);
  return files;
}
