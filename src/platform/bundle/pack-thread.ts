// Runs a pack in a worker thread. A single executable has no file to start one from, so the thread is given its source.
import { dirname, join } from "node:path";
import type { Worker } from "node:worker_threads";
import { entryScript, programFolder, readAsset } from "./packs.ts";

type Serving = { [Name in keyof Packs]: Packs[Name] extends { serve(): void } ? Name : never }[keyof Packs];

/** The thread calls the pack's `serve()`, and may use every other module and pack. */
export function startPackThread(name: Serving, workerData: unknown): Worker {
  const { Worker } = process.getBuiltinModule("node:worker_threads");
  return new Worker(sourceOf(name), { eval: true, execArgv: [], workerData });
}

function sourceOf(name: string): string {
  const quoted = JSON.stringify;
  if (entryScript.endsWith(".ts"))
    return `require(${quoted(join(dirname(entryScript), `${name}.pack.ts`))}).serve()`;
  // Given a pack's name, the main bundle serves that pack in place of starting the program (scripts/build/bundle.ts).
  return `${readAsset("packs/main.js")}(require, ${quoted(entryScript)}, ${quoted(programFolder)}, ${quoted(name)})`;
}
