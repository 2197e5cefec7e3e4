// Writes a file that an action produces, such as a screenshot or a PDF, and remembers which files a run wrote.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ActionContext } from "../engine/action.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import { writeWhole } from "./file/write.ts";

/**
 * Writes the file at `wanted`, and returns its absolute path. Without `wanted`, it goes to a new private folder in the
 * temporary directory, which stays after the process ends.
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
    if (!wanted) folder = await mkdtemp(join(host.variable("TMPDIR") ?? tmpdir(), "kdeps-"));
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

/** The absolute paths that `writeOutputFile` has written in this run. */
export function filesWrittenIn({ host, scope }: Pick<ActionContext, "host" | "scope">): Set<string> {
  const byRun = host.shared("output files", () => new WeakMap<object, Set<string>>());
  const files = byRun.get(scope.run) ?? new Set();
  byRun.set(scope.run, files);
  return files;
}
