// Random UUIDs without node:crypto, because loading that module would take a tenth of the time to the first reply.
import { closeSync, openSync, readSync } from "node:fs";

const BATCH = 2048;
const LENGTH = 36;
const DIGITS = Buffer.from("0123456789abcdef");
/** Where each of the 16 bytes stands in the text. */
const PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];

const random = Buffer.alloc(16 * BATCH);
const text = Buffer.alloc(LENGTH, "-");
let next = random.length;

/** A version 4 UUID, from the system's secure generator. */
export function randomUuid(): string {
  if (next === random.length) refill();
  random[next + 6] = ((random[next + 6] as number) & 0x0f) | 0x40;
  random[next + 8] = ((random[next + 8] as number) & 0x3f) | 0x80;
  for (const place of PLACES) {
    const byte = random[next++] as number;
    text[place] = DIGITS[byte >> 4] as number;
    text[place + 1] = DIGITS[byte & 15] as number;
  }
  return text.toString("latin1");
}

function refill(): void {
  if (process.platform === "win32" || !readDevice())
    process.getBuiltinModule("node:crypto").randomFillSync(random);
  next = 0;
}

function readDevice(): boolean {
  let fd: number | undefined;
  try {
    fd = openSync("/dev/urandom", "r");
    return readSync(fd, random) === random.length;
  } catch {
    // A chroot may have no /dev.
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
