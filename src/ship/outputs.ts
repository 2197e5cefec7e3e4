// The sizes and checksums of the files that a build has made.
import { closeSync, fstatSync, openSync, readdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { sha256Of } from "../platform/files/checksums.ts";
import { chunksOf } from "../platform/files/file-range.ts";

const OUTPUT_NAME =
  /-(?:linux|darwin|windows)-(?:amd|arm)64(?:-musl)?(?:\.exe|\.tar\.gz|\.zip)?$|\.cdx\.json$/;

export interface FileFacts {
  path: string;
  size: number;
  sha256: string;
}

/** `draft` is where the file is until it gets its name. */
export function describeFile(path: string, draft: string = path): FileFacts {
  const fd = openSync(draft, "r");
  try {
    const { size } = fstatSync(fd);
    return { path, size, sha256: sha256Of(chunksOf({ fd, offset: 0, size })) };
  } finally {
    closeSync(fd);
  }
}

/** Writes SHA256SUMS as `sha256sum --check` reads it. */
export function writeChecksums(file: string, files: readonly FileFacts[]): void {
  writeFileSync(file, files.map(({ path, sha256 }) => `${sha256}  ${basename(path)}\n`).join(""));
}

/** The files in `folder` that are named as a build names its outputs, but are not among `files`. */
export function earlierOutputs(folder: string, files: readonly FileFacts[]): string[] {
  return readdirSync(folder)
    .filter((name) => OUTPUT_NAME.test(name) && !files.some(({ path }) => basename(path) === name))
    .sort();
}
