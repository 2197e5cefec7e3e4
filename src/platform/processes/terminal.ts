// A process can outlive the terminal that started it.
import { closeSync, fstatSync, readSync, statSync } from "node:fs";
import { codeOf } from "../errors.ts";

/**
 * `nohup` has its program ignore SIGHUP, but Node undoes that as it starts. One trace is left: GNU's `nohup` replaces
 * a terminal on standard input with a /dev/null that is open only for writing.
 */
export function isUnderNohup(): boolean {
  try {
    if (deviceOf(0) === "null") readSync(0, Buffer.alloc(1));
    return false;
  } catch (error) {
    return codeOf(error) === "EBADF";
  }
}

/** As it exits, Node restores the modes of its terminal, and aborts if that has closed. It skips a closed descriptor. */
export function releaseClosedTerminal(): void {
  if (process.platform === "win32" || "Deno" in globalThis) return;
  for (const fd of [0, 1, 2]) {
    if (deviceOf(fd) === "other" && !process.getBuiltinModule("node:tty").isatty(fd)) closeSync(fd);
  }
}

/** Undefined for a file, a pipe or a descriptor that is closed. */
function deviceOf(fd: number): "null" | "other" | undefined {
  try {
    const stats = fstatSync(fd);
    if (!stats.isCharacterDevice()) return undefined;
    return stats.rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev ? "null" : "other";
  } catch {
    return undefined;
  }
}
