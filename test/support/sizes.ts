// Values of the sizes at which pipes, buffers and packets fill up.
import { createCipheriv, createHash } from "node:crypto";
import { isSoak } from "./soak.ts";

const KIB = 1024;

export const SIZES = [0, 1, 64 * KIB - 1, 64 * KIB, 64 * KIB + 1, 1_000_000, 30_000_000];

/**
 * The sizes to send one way through an action or a store. The largest costs more than all the others together, so
 * `npm test` sends it only where `withLargest` is true, which must be at least once for each action and store.
 */
export const sizesFor = (withLargest) => (withLargest || isSoak ? SIZES : SIZES.slice(0, -1));

/** The same `size` bytes every time. They start with one that no UTF-8 text holds. */
export function sampleBytes(size) {
  const bytes = createCipheriv("aes-128-ctr", Buffer.alloc(16, 1), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );
  return bytes.fill(0x81, 0, Math.min(1, size));
}

/** Text of exactly `size` bytes in UTF-8, with quotes, line ends and characters that a chunk's edge can split. */
export function sampleText(size) {
  const line = `é "q" 'a' \\ 請求 😀 $x %s\t<b>\r\n`;
  const whole = line.repeat(Math.floor(size / Buffer.byteLength(line)));
  return whole + "x".repeat(size - Buffer.byteLength(whole));
}

/** Compare these rather than large values, whose difference would take minutes to print. */
export const sha256 = (content) => createHash("sha256").update(content).digest("hex");
