// Lists and reads the files that `loader` and the `embedding` component's sync take their documents from.
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";

export interface ListedFile {
  /** From the folder, with `/`. */
  relative: string;
  path: string;
  size: number;
  /** Why it cannot be read, if that shows already. */
  problem?: string;
  /** True for a subfolder that could not be listed, so that nothing is known of the files in it. */
  isFolder?: boolean;
}

/** Office keeps a file such as `~$report.docx` beside a document that is open. */
const NO_DOCUMENT = /^(?:\.|~\$)/;

/** In name order, without hidden files. `depth` 1 is the folder's own files. Throws if the folder itself is unreadable. */
export async function listDocuments(
  folder: string,
  depth: number,
  signal: AbortSignal,
): Promise<ListedFile[]> {
  const files: ListedFile[] = [];

  async function visit(parent: string, prefix: string, levelsLeft: number): Promise<void> {
    const entries = await readdir(parent, { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      signal.throwIfAborted();
      if (NO_DOCUMENT.test(entry.name)) continue;
      const file = { relative: prefix + entry.name, path: join(parent, entry.name), size: 0 };
      try {
        if (entry.isFile()) files.push({ ...file, size: (await stat(file.path)).size });
        else if (entry.isSymbolicLink()) files.push({ ...file, problem: "Symbolic links are not followed" });
        else if (entry.isDirectory() && levelsLeft > 1)
          await visit(file.path, `${file.relative}/`, levelsLeft - 1);
      } catch (error) {
        signal.throwIfAborted();
        // Node puts U+FFFD in place of bytes that are not UTF-8, and no file has the name that results.
        const isMisnamed = codeOf(error) === "ENOENT" && entry.name.includes("\ufffd");
        const problem = isMisnamed ? "Its name is not valid UTF-8. Rename it" : reasonOf(error);
        files.push({ ...file, problem, isFolder: entry.isDirectory() });
      }
    }
  }

  await visit(folder, "", depth);
  return files;
}

/** Throws a `UserError` that gives only the reason, since the caller names the file. */
export async function bytesOf(
  { path, problem }: Pick<ListedFile, "path" | "problem">,
  largest: number,
): Promise<Buffer> {
  try {
    if (problem) throw new Error(problem);
    const stats = await stat(path);
    // Reading a named pipe or a device might never end.
    if (!stats.isFile()) throw new Error("it is no regular file");
    if (stats.size > largest) throw new Error(`it is over the limit of ${largest / 2 ** 20} MiB`);
    return await readFile(path);
  } catch (error) {
    throw new UserError(reasonOf(error), { cause: error });
  }
}
