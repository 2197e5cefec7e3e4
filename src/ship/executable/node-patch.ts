// postject needs seconds and gigabytes to put a blob into Node, but for a pinned Node and a blob of a given size it
// always makes the same changes. scripts/record-runtimes.ts records them as a patch, and this file replays it.
import { ftruncateSync } from "node:fs";
import { brotliDecompressSync } from "node:zlib";
import { UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { chunksOf, readRange, writeAll } from "../../platform/files/file-range.ts";

/** The size of the place for the blob. Node reads a blob from its start, and ignores the zeros after it. */
export const BLOB_CAPACITY = 13.5 * 1024 * 1024;

export const RECORD_ADVICE = "Run: node scripts/record-runtimes.ts";

export const patchAsset = (target: string): string => `templates/runtimes/${target}.patch`;

/** How to get from one file to another. The result starts as zeros; the moves are made, and then the edits. */
export interface Difference {
  size: number;
  /** Stretches of the original, and where they go. */
  moves: [from: number, to: number, size: number][];
  /** Stretches of the result. Each of their bytes has the next byte of `addends` added to it, modulo 256. */
  edits: [at: number, size: number][];
  addends: Buffer;
}

export interface NodePatch extends Difference {
  /** That of the package whose Node it was recorded for. */
  integrity: string;
  blob: { at: number; capacity: number };
  /** Of the result, while the blob's place holds zeros. */
  sha256: string;
}

/** A patch is stored with Brotli: one line of JSON, and then the addends. */
export function parsePatch(stored: Buffer): NodePatch {
  const bytes = brotliDecompressSync(stored);
  const end = bytes.indexOf("\n");
  return { ...JSON.parse(bytes.toString("utf8", 0, end)), addends: bytes.subarray(end + 1) };
}

/** Gives the original's content, in order, to `receive`. */
export type Original = (receive: (piece: Uint8Array) => void) => Promise<void>;

/** Writes the result into an empty file, holding only one piece of the original at a time. */
async function applyDifference(
  fd: number,
  { size, moves, edits, addends }: Difference,
  original: Original,
): Promise<void> {
  ftruncateSync(fd, size);
  let position = 0;
  await original((piece) => {
    for (const [from, to, length] of moves) {
      const start = Math.max(from, position);
      const end = Math.min(from + length, position + piece.length);
      if (start < end) writeAll(fd, piece.subarray(start - position, end - position), to + start - from);
    }
    position += piece.length;
  });
  let next = 0;
  for (const [offset, length] of edits) {
    const bytes = readRange({ fd, offset, size: length });
    for (let at = 0; at < length; at++) bytes[at] = (bytes[at] as number) + (addends[next++] as number);
    writeAll(fd, bytes, offset);
  }
}

/** Writes Node, with `blob` in it, into an empty file. Throws a `UserError` unless that is what postject would make. */
export async function writePatchedNode(
  fd: number,
  patch: NodePatch,
  node: Original,
  blob: Buffer,
): Promise<void> {
  if (blob.length > patch.blob.capacity)
    throw new UserError(
      `The program takes ${blob.length} bytes, but its runtime has room for ${patch.blob.capacity}`,
      {
        hint: `Raise BLOB_CAPACITY in the source of kdeps. ${RECORD_ADVICE}`,
      },
    );
  await applyDifference(fd, patch, node);
  if (sha256Of(chunksOf({ fd, offset: 0, size: patch.size })) !== patch.sha256)
    throw new UserError("The patched Node does not have its recorded hash, and is not used", {
      hint: `Its patch may be for another Node. ${RECORD_ADVICE}`,
    });
  writeAll(fd, blob, patch.blob.at);
}
