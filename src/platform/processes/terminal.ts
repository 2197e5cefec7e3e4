// A process can outlive the terminal that started it.
import { closeSync, fstatSync, readSync, statSync } from "node:fs";
import { codeOf } from "../errors.ts";

/**
 * `nohup` has its program ignore SIGHUP, but Node undoes that as it starts. One trace is left: GNU's `nohup` replaces
 * a terminal on standard input with a /dev/null that is open only for writing.
 */
export function isUnderNohup(): boolean {
  try {
    if (kindOf(0) === "null") readSync(0, Buffer.alloc(1));
    return false;
  } catch (error) {
    return codeOf(error) === "EBADF";
  }
}

/** As it exits, Node restores the modes of its terminal, and aborts if that has closed. It skips a closed descriptor. */
export function releaseClosedTerminal(): void {
  if (process.platform === "win32" || "Deno" in globalThis) return;
  for (const fd of [0, 1, 2]) {
    if (kindOf(fd) === "device" && !process.getBuiltinModule("node:tty").isatty(fd)) closeSync(fd);
  }
}

/** Unlike `process.stdout.isTTY`, this does not open Node's stream for a pipe or a file, which is slow to load. */
export function printsToTerminal(): boolean {
  const kind = kindOf(1);
  return (kind === "device" || kind === "unknown") && process.stdout.isTTY === true;
}

/** A socket counts as a pipe, and a terminal as a device. */
export type DescriptorKind = "file" | "pipe" | "null" | "device" | "unknown";

export function kindOf(fd: number): DescriptorKind {
  try {
    const stats = fstatSync(fd);
    if (stats.isFile()) return "file";
    if (stats.isFIFO() || stats.isSocket()) return "pipe";
    if (!stats.isCharacterDevice() || process.platform === "win32") return "unknown";
    return stats.rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev ? "null" : "device";
  } catch {
    // It is closed, or it is a console on Windows, which may not answer.
    return "unknown";
  }
}
