import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sha256Of } from "../../src/platform/files/checksums.ts";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { compress } from "../../src/ship/executable/assets.ts";
import { DIST } from "./paths.ts";

/** Compressing is most of a build's time, and few assets change between builds. */
export function cachedCompression(content: Buffer): Buffer {
  const file = join(DIST, "build/compressed", sha256Of([content]));
  if (!existsSync(file)) {
    writeFileSync(withFolder(`${file}.draft`), compress(content));
    renameSync(`${file}.draft`, file);
  }
  return readFileSync(file);
}
