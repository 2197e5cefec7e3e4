// Ending this process, and the clean-up that must happen when it ends.

import { uptimeMs } from "../clock.ts";
import { releaseClosedTerminal } from "./terminal.ts";

// A process younger than this is far from its heap's limit, and a garbage collection would add a tenth to its run time.
const YOUNG_MS = 400;

/**
 * Ends the process. Node can hang there for good when a background compiler is waiting for a garbage collection
 * (nodejs/node#54918), so one is done first, which leaves the compiler room to finish.
 */
export function exit(): never {
  if (!("Deno" in globalThis) && uptimeMs() > YOUNG_MS) {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    process.getBuiltinModule("node:vm").runInNewContext("gc()");
  }
  releaseClosedTerminal();
  return process.exit();
}

const stopSignal = Promise.withResolvers<number>();

/** Resolves with the `uptimeMs()` at which a signal first asked the process to stop. */
export const stopRequested = stopSignal.promise;

export function noteStopRequest(): void {
  stopSignal.resolve(uptimeMs());
}

const exitTasks = new Set<() => void>();

function runExitTasks(): void {
  for (const task of exitTasks) task();
}

/**
 * Runs `task` when this process exits, and returns the function that cancels it. All tasks share one listener,
 * since Node warns of a leak when there are more than ten.
 */
export function onExit(task: () => void): () => void {
  if (exitTasks.size === 0) process.on("exit", runExitTasks);
  exitTasks.add(task);
  return () => {
    exitTasks.delete(task);
    if (exitTasks.size === 0) process.off("exit", runExitTasks);
  };
}
