// Makes the V8 code caches that speed up a start. A cache of all the code would be several times its size and slow to
// read, so this runs a small workflow and keeps only what V8 compiled for it.
import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { DIST } from "./paths.ts";

// Large libraries that many agents load at their first request. Only their top level is cached.
const LIBRARIES = ["net/http/http", "net/http/undici", "databases/postgres/pool", "models/providers/openai"];

export function writeCodeCaches(): void {
  const work = join(DIST, "build/warm-up");
  copyFileSync(join(import.meta.dirname, "warm-up.yaml"), withFolder(join(work, "workflow.yaml")));
  for (const args of [
    ["package", "."],
    ["test", "warm-up.kdeps"],
  ]) {
    execFileSync(process.execPath, [join(import.meta.dirname, "warm-up.cjs"), DIST, ...args], {
      cwd: work,
      env: { HOME: work, USERPROFILE: work },
      stdio: "pipe",
    });
  }
  rmSync(work, { recursive: true });
  for (const name of LIBRARIES) {
    const file = join(DIST, `packs/${name}.js`);
    writeFileSync(`${file}.cache`, new Script(readFileSync(file, "utf8")).createCachedData());
  }
}
