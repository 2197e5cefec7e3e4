// Lets a child write to this process's standard error without sharing the descriptor. Starting a child makes a
// shared descriptor blocking for both, and then a log reader that stalls would freeze the whole agent.
import type { ChildProcess } from "node:child_process";
import { closeSync, constants, openSync } from "node:fs";
import { kindOf } from "./terminal.ts";

const STDERR = 2;

/** What to give `spawn` for such a stream. For "pipe", call `relayToStderr` with the child. */
export function stderrForChild(): number | "pipe" {
  if (process.platform === "win32" || kindOf(STDERR) !== "pipe") return STDERR;
  try {
    // Linux can open a pipe a second time. That is better than a relay, since the child can still open /dev/stderr.
    return openSync("/proc/self/fd/2", constants.O_WRONLY | constants.O_NONBLOCK);
  } catch {
    return "pipe";
  }
}

/** Closes this process's copy of what `stderrForChild` opened. The child has its own. */
export function closeChildStderr(stream: number | string): void {
  if (typeof stream === "number" && stream !== STDERR) closeSync(stream);
}

/** While the log's reader is behind, the child waits, so nothing piles up here. */
export function relayToStderr({ stdout, stderr }: ChildProcess): void {
  for (const source of [stdout, stderr]) {
    source?.on("data", (chunk: Buffer) => {
      source.pause();
      process.stderr.write(chunk, () => source.resume());
    });
  }
}
