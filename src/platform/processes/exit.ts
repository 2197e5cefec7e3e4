// A process this young is far from its heap's limit, and a collection would be a tenth of its time.
const YOUNG_MS = 400;

/**
 * Ends the process. Node can hang there for good when a background compiler is waiting for a garbage collection
 * (nodejs/node#54918), so one is done first, which leaves the compiler room to finish.
 */
export function exit(): never {
  if (!("Deno" in globalThis) && performance.now() > YOUNG_MS) {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    process.getBuiltinModule("node:vm").runInNewContext("gc()");
  }
  return process.exit();
}
