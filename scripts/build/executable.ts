// Turns assets into a single executable, on the Node that runs this.

import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import config from "../../sea-config.json" with { type: "json" };
import { shelved } from "../../src/platform/bundle/asset-shelf.ts";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import type { Assets } from "../../src/ship/executable/assets.ts";
import { signIfMachO } from "../../src/ship/executable/signatures.ts";
import { editFile, inject, strip } from "./inject.ts";

/** Has Node make the blob that sea-config.json describes, in the scratch folder `work`. */
export function blobByNode(work: string, assets: Assets): Buffer {
  rmSync(work, { recursive: true, force: true });
  const given = shelved(assets);
  for (const [name, content] of given) writeFileSync(withFolder(join(work, name)), content);
  // Relative names keep the builder's folder out of the executable.
  const settings = { ...config, assets: Object.fromEntries([...given.keys()].map((name) => [name, name])) };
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
  copyFileSync(process.execPath, draft);
  chmodSync(draft, 0o755);
  // Without binutils the executable is merely larger.
  if (process.platform === "linux") strip(draft);
  await inject(draft, blob);
  editFile(draft, signIfMachO);
  renameSync(draft, output);
  rmSync(work, { recursive: true });
}
