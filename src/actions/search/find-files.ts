// Walks the files below a folder, for the `searchLocal` action and the `search-local` component.
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { decodeText } from "../../platform/content/decode-text.ts";

export interface FoundFile {
  /** From the folder, with `/`. */
  relative: string;
  name: string;
  size(): Promise<number>;
  /** Undefined for a file that is no text, too large or unreadable. */
  text(): Promise<string | undefined>;
}

const LARGEST_SEARCHED = 64 * 1024 * 1024;

/** In name order, without hidden files or links. `depth` 1 is the folder's own files. */
export async function* filesBelow(
  folder: string,
  depth: number,
  signal: AbortSignal,
  prefix = "",
): AsyncGenerator<FoundFile> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  for (const entry of entries
    .filter(({ name }) => !name.startsWith("."))
    .sort((a, b) => (a.name < b.name ? -1 : 1))) {
    signal.throwIfAborted();
    const { name } = entry;
    const path = join(folder, name);
    if (entry.isDirectory() && depth > 1) yield* filesBelow(path, depth - 1, signal, `${prefix}${name}/`);
    if (!entry.isFile()) continue;
    const size = async (): Promise<number> => (await stat(path)).size;
    const read = async (): Promise<string | undefined> =>
      (await size()) > LARGEST_SEARCHED ? undefined : decodeText(await readFile(path));
    yield {
      relative: prefix + name,
      name,
      size,
      text: () =>
        read().then(
          (text) => (text?.includes("\0") ? undefined : text),
          () => undefined,
        ),
    };
  }
}
