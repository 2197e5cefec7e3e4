// Compresses image layers with pako.
import { setImmediate } from "node:timers/promises";
import { Deflate } from "pako";
import { writeAll } from "../../platform/files/file-range.ts";

/**
 * pako is classic zlib, which packs machine code 3% smaller than Node's zlib does, in three times the time. That saves
 * over 1 MB of the smallest image, which is to stay within 50 MB.
 */
export async function writeTightGzip(fd: number, chunks: Iterable<Buffer>): Promise<void> {
  const deflate = new Deflate({ gzip: true, legacyHash: true, chunkSize: 1 << 20 });
  deflate.onData = (bytes) => writeAll(fd, bytes);
  for (const chunk of chunks) {
    if (chunk.length > 0) deflate.push(chunk);
    // Lets Ctrl-C through.
    await setImmediate();
  }
  deflate.push(new Uint8Array(), true);
}
