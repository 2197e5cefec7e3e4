// Walks the files below a folder, for the `searchLocal` action and the `search-local` component.
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { isPdfOrOffice, textOf } from "../../documents/read-document.pack.ts";
import { decodeSource } from "../../documents/text/decode-source.ts";
import { messageOf } from "../../platform/errors.ts";
import { type Reading, readReporting } from "./read-reporting.ts";

export interface FoundFile {
  /** From the folder, with `/`. */
  relative: string;
  name: string;
  size(): Promise<number>;
  /** Undefined for a file that is neither text nor a document, or is too large or unreadable. */
  text(): Promise<string | undefined>;
}

const LARGEST_SEARCHED = 64 * 1024 * 1024;

/** In name order, without hidden files or links. `depth` 1 is the folder's own files. */
export async function* filesBelow(
  folder: string,
  depth: number,
  search: Reading,
  prefix = "",
): AsyncGenerator<FoundFile> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  for (const entry of entries
    .filter(({ name }) => !name.startsWith("."))
    .sort((a, b) => (a.name < b.name ? -1 : 1))) {
    search.signal.throwIfAborted();
    const { name } = entry;
    const path = join(folder, name);
    if (entry.isDirectory() && depth > 1) yield* filesBelow(path, depth - 1, search, `${prefix}${name}/`);
    if (!entry.isFile()) continue;
    const size = async (): Promise<number> => (await stat(path)).size;
    const relative = prefix + name;
    const read = async (): Promise<Buffer | undefined> =>
      (await size()) > LARGEST_SEARCHED ? undefined : readFile(path);
    const text = async (): Promise<string | undefined> => {
      const bytes = await read().catch(() => undefined);
      return bytes && searchableText(relative, bytes, search);
    };
    yield { relative, name, size, text };
  }
}

/** A search reads every file each time, which leaves no time for OCR. */
async function searchableText(
  name: string,
  bytes: Buffer,
  { host, signal }: Reading,
): Promise<string | undefined> {
  if (!isPdfOrOffice(bytes)) {
    const { text, warning } = decodeSource({ bytes });
    if (text.includes("\0")) return undefined;
    if (warning) host.log.warn(`${name}: ${warning}`);
    return text;
  }
  try {
    const document = await readReporting(name, { bytes }, { host, signal }, { skipsOcr: true });
    return textOf(document.blocks);
  } catch (error) {
    signal.throwIfAborted();
    host.log.warn(`Not searched: ${messageOf(error)}`);
    return undefined;
  }
}
