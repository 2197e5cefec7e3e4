// CRC-32 and SHA-256. Every start loads this module, so node:zlib and node:crypto are loaded only when needed.
import type { Hash } from "node:crypto";
import { sea } from "../bundle/runtime.ts";

type Zlib = Pick<typeof import("node:zlib"), "crc32">;
let zlib: Zlib | undefined;

/**
 * `node:zlib` loads all of `node:stream`, and a loop of our own would wake the optimising compiler. Either takes a
 * few milliseconds of a start. The executable's Node is pinned, so there the function comes straight from its binding.
 */
function loadZlib(): Zlib {
  const bound = sea && (process as { binding?(name: string): Partial<Zlib> }).binding?.("zlib");
  return bound?.crc32 ? (bound as Zlib) : process.getBuiltinModule("node:zlib");
}

/** The CRC-32 of `bytes`, continuing from that of what came before them. */
export function crc32(bytes: Uint8Array, previous = 0): number {
  // Given an empty buffer that has no memory, zlib would start again from 0.
  if (bytes.length === 0) return previous;
  zlib ??= loadZlib();
  return zlib.crc32(bytes, previous);
}

export function crc32Of(chunks: Iterable<Uint8Array>): number {
  let checksum = 0;
  for (const chunk of chunks) checksum = crc32(chunk, checksum);
  return checksum;
}

export function createSha256(): Hash {
  return process.getBuiltinModule("node:crypto").createHash("sha256");
}

/** In lower-case hex. */
export function sha256Of(chunks: Iterable<Uint8Array>): string {
  const hash = createSha256();
  for (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}
