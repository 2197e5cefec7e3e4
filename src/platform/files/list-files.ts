import { existsSync, readdirSync } from "node:fs";
import { join, relative, sep } from "node:path";

/** Everything but folders below `root/folder`, sorted, as `/`-separated paths from `root`. */
export function listFiles(root: string, folder = ""): string[] {
  if (!existsSync(join(root, folder))) return [];
  return readdirSync(join(root, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => !entry.isDirectory())
    .map((entry) => relative(root, join(entry.parentPath, entry.name)).split(sep).join("/"))
    .sort();
}
