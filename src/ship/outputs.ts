// The sizes and checksums of the files that a build has made.
import { closeSync, fstatSync, openSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { sha256Of } from "../platform/files/checksums.ts";
import { chunksOf } from "../platform/files/file-range.ts";
import { writeOutput } from "../platform/files/output-file.ts";

export interface FileFacts {
  path: string;
  size: number;
  sha256: string;
}

export function describeFile(path: string): FileFacts {
  const fd = openSync(path, "r");
  try {
    const { size } = fstatSync(fd);
    return { path, size, sha256: sha256Of(chunksOf({ fd, offset: 0, size })) };
  } finally {
    closeSync(fd);
  }
}

/** Writes SHA256SUMS as `sha256sum --check` reads it, and gives its path. */
export async function writeChecksums(folder: string, files: readonly FileFacts[]): Promise<string> {
  const file = join(folder, "SHA256SUMS");
  await writeOutput(file, async (draft) =>
    writeFileSync(draft, files.map(({ path, sha256 }) => `${sha256}  ${basename(path)}\n`).join("")),
  );
  return file;
}
