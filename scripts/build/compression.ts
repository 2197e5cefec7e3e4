import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sha256Of } from "../../src/platform/files/checksums.ts";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { compress } from "../../src/ship/executable/assets.ts";
import { DIST } from "./paths.ts";

/** A second checkout can name the first one's folder here, and then compresses only what differs. */
const CACHE = process.env.KDEPS_COMPRESSION_CACHE ?? join(DIST, "build/compressed");

/** Compressing is most of a build's time, and few assets change between builds. */
export function cachedCompression(content: Buffer): Buffer {
  const file = join(CACHE, sha256Of([content]));
  if (!existsSync(file)) {
    const draft = `${file}.${process.pid}.draft`;
    writeFileSync(withFolder(draft), compress(content));
    renameSync(draft, file);
  }
  return readFileSync(file);
}
