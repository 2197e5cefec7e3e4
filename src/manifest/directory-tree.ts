// A folder on disk as the `FileTree` that the loader reads.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { FileTree } from "../plan/file-tree.ts";
import { codeOf, reasonOf, UserError } from "../platform/errors.ts";

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "ERR_INVALID_ARG_VALUE"]);

/** A folder on disk. Symbolic links are followed; what cannot be read throws a `UserError`. */
export function directoryTree(directory: string, openArchive: (absoluteFile: string) => FileTree): FileTree {
  const root = resolve(directory);

  function attempt<T>(path: string, work: (absolute: string) => T, whenAbsent?: () => T): T {
    const absolute = join(root, path);
    try {
      return work(absolute);
    } catch (error) {
      if (whenAbsent && ABSENT.has(codeOf(error) ?? "")) return whenAbsent();
      throw new UserError(`Cannot read ${absolute}: ${reasonOf(error)}`, { cause: error });
    }
  }

  return {
    directory: root,
    kind: (path) => attempt(path, kindOf, () => undefined),
    list: (path) => attempt(path, namesIn, () => []),
    size: (path) => attempt(path, (absolute) => statSync(absolute).size),
    read: (path) => attempt(path, (absolute) => readFileSync(absolute)),
    openArchive: (path) => openArchive(join(root, path)),
  };
}

// A pipe or a device counts as neither a file nor a folder, since reading one could block for ever.
function kindOf(absolute: string): "file" | "directory" | undefined {
  const stats = statSync(absolute, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return "directory";
  return stats?.isFile() ? "file" : undefined;
}

function namesIn(absolute: string): string[] {
  return readdirSync(absolute, { encoding: "buffer" }).sort(Buffer.compare).map(String);
}
