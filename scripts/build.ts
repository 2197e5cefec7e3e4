// Builds dist/kdeps, the executable, and dist/kdeps.cjs, the same program for a plain runtime.

import { spawnSync } from "node:child_process";
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import manifest from "../package.json" with { type: "json" };
import { PINS, packagedFiles } from "../src/platform/bundle/packaged-files.ts";
import type { BuildInfo } from "../src/platform/bundle/runtime.ts";
import { HOST_PLATFORM } from "../src/platform/bundle/targets.ts";
import { sha256Of } from "../src/platform/files/checksums.ts";
import { listFiles } from "../src/platform/files/list-files.ts";
import { withFolder } from "../src/platform/files/user-directories.ts";
import { ASSET_FOLDERS, assetsIn } from "../src/ship/executable/assets.ts";
import type { Pins } from "../src/ship/executable/runtimes.ts";
import { bundle } from "./build/bundle.ts";
import { writeCodeCaches } from "./build/code-caches.ts";
import { cachedCompression } from "./build/compression.ts";
import { makeExecutable } from "./build/executable.ts";
import { licencesOf } from "./build/licences.ts";
import { bundlePage } from "./build/page.ts";
import { DIST, EXECUTABLE, filesUnder, ROOT } from "./build/paths.ts";
import { checkRuntimePatches, pinnedPackages } from "./build/runtime-pins.ts";
import { unlessUpToDate } from "./build/stamp.ts";

function currentCommit(): string {
  const git = spawnSync("git", ["rev-parse", "--short", "HEAD"], { cwd: ROOT, encoding: "utf8" });
  return git.status === 0 ? git.stdout.trim() : "unknown";
}

function write(name: string, content: string | Buffer): void {
  writeFileSync(withFolder(join(DIST, name)), content);
}

function pins(program: string): Pins {
  return { program, cachedFor: HOST_PLATFORM, packages: pinnedPackages() };
}

async function buildProgram(info: BuildInfo): Promise<void> {
  const { main, packs, inputs } = await bundle(info);
  for (const folder of ASSET_FOLDERS) rmSync(join(DIST, folder), { recursive: true, force: true });
  for (const [name, source] of new Map([...packs, ["packs/main.js", main]])) write(name, source);
  for (const name of filesUnder("templates")) write(name, readFileSync(join(ROOT, name)));
  for (const [name, file] of Object.entries(packagedFiles())) write(name, readFileSync(join(ROOT, file)));
  const page = bundlePage();
  for (const [name, content] of page.assets) write(name, content);
  const shipped = [...inputs, ...page.inputs, ...Object.values(packagedFiles())];
  for (const [name, text] of licencesOf(shipped)) write(name, text);
  const written = ASSET_FOLDERS.flatMap((folder) => listFiles(DIST, folder));
  write(
    PINS,
    JSON.stringify(pins(sha256Of(written.map((name) => readFileSync(join(DIST, name)))).slice(0, 12))),
  );
  write("kdeps.cjs", `#!/usr/bin/env node\n${main}(require, __filename, __dirname);\n`);
  await writeCodeCaches();

  const assets = assetsIn(DIST, cachedCompression);
  checkRuntimePatches(assets);
  await makeExecutable(join(DIST, "build/sea"), assets, EXECUTABLE);
  const megabytes = (statSync(EXECUTABLE).size / 1e6).toFixed(1);
  console.error(`Built ${relative(process.cwd(), EXECUTABLE)} (${megabytes} MB)`);
}

const info: BuildInfo = { version: manifest.version, commit: currentCommit() };
await unlessUpToDate(
  {
    name: "kdeps",
    inputs: [
      ...["src", "page", "templates", "scripts/build"].flatMap(filesUnder),
      ...["scripts/build.ts", "package.json", "package-lock.json", "sea-config.json"],
    ],
    settings: [info, process.version],
    outputs: [EXECUTABLE, join(DIST, "kdeps.cjs"), join(DIST, "packs")],
  },
  () => buildProgram(info),
);
