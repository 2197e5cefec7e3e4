// Turns assets into a single executable, on the Node that runs this.

import { execFileSync } from "node:child_process";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import config from "../../sea-config.json" with { type: "json" };
import { withFolder } from "../../src/platform/files/user-directories.ts";
import type { Assets } from "../../src/ship/executable/assets.ts";
import { inject } from "../../src/ship/executable/inject.pack.ts";
import { copyOwnNode } from "../../src/ship/executable/runtimes.ts";

/** Has Node make the blob that sea-config.json describes, in the scratch folder `work`. */
export function blobByNode(work: string, assets: Assets): Buffer {
  rmSync(work, { recursive: true, force: true });
  for (const [name, content] of assets) writeFileSync(withFolder(join(work, name)), content);
  // Relative names keep the builder's folder out of the executable.
  const settings = { ...config, assets: Object.fromEntries([...assets.keys()].map((name) => [name, name])) };
  writeFileSync(join(work, "sea-config.json"), JSON.stringify(settings));
  const output = withFolder(join(work, config.output));
  execFileSync(process.execPath, ["--experimental-sea-config", "sea-config.json"], {
    cwd: work,
    stdio: "pipe",
  });
  return readFileSync(output);
}

export async function makeExecutable(work: string, assets: Assets, output: string): Promise<void> {
  const blob = blobByNode(work, assets);
  const draft = join(work, "executable");
  copyOwnNode(draft);
  await inject(draft, blob);
  renameSync(draft, output);
  rmSync(work, { recursive: true });
}
