// Runs a pack in a worker thread, where it can use the main bundle's modules and other packs as it would anywhere.
import { join } from "node:path";
import { Worker, type WorkerOptions } from "node:worker_threads";
import { entryScript, programFolder, readAsset } from "./packs.ts";

/** The pack's top-level code is the thread's program. */
export function startPackThread(name: keyof Packs, options: WorkerOptions): Worker {
  const settings = { execArgv: [], ...options };
  if (entryScript.endsWith(".ts")) return new Worker(join(entryScript, `../${name}.pack.ts`), settings);
  const given = [entryScript, programFolder, name].map((text) => JSON.stringify(text));
  return new Worker(`${readAsset("packs/main.js")}(require, ${given.join(", ")})`, {
    ...settings,
    eval: true,
  });
}
