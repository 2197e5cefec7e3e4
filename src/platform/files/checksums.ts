// CRC-32 and SHA-256. Every start loads this module, so node:zlib and node:crypto are loaded only when needed.
import type { Hash } from "node:crypto";

// Up to this many bytes, a loop of our own finishes before node:zlib would have loaded.
const LONGEST_BY_HAND = 4096;
const shift = (crc: number): number => (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
const NIBBLES = Array.from({ length: 16 }, (_, nibble) => shift(shift(shift(shift(nibble)))));

/** The CRC-32 of `bytes`, continuing from that of what came before them. */
export function crc32(bytes: Uint8Array, previous = 0): number {
  if (bytes.length > LONGEST_BY_HAND) return process.getBuiltinModule("node:zlib").crc32(bytes, previous);
  let crc = ~previous;
  for (let at = 0; at < bytes.length; at++) {
    crc ^= bytes[at] as number;
    crc = (crc >>> 4) ^ (NIBBLES[crc & 15] as number);
    crc = (crc >>> 4) ^ (NIBBLES[crc & 15] as number);
  }
  return ~crc >>> 0;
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
