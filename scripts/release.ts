// Builds kdeps itself for every target, with checksums and licences, in dist/release or the folder that is named.

import { copyFileSync, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildInfo } from "../src/platform/bundle/packs.ts";
import { HOST_PLATFORM, TARGETS } from "../src/platform/bundle/targets.ts";
import { processIo } from "../src/platform/io.ts";
import { assetsIn } from "../src/ship/executable/assets.ts";
import { Runtimes } from "../src/ship/executable/runtimes.ts";
import { describeFile, writeChecksums } from "../src/ship/outputs.ts";
import { NOTICES } from "../src/ship/release/notices.ts";
import { cachedCompression } from "./build/compression.ts";
import { DIST, EXECUTABLE, ROOT } from "./build/paths.ts";

const folder = resolve(process.argv[2] ?? join(DIST, "release"));
const runtimes = new Runtimes(processIo(), assetsIn(DIST, cachedCompression));
mkdirSync(folder, { recursive: true });

const files: string[] = [];
for (const target of TARGETS) {
  const file = join(folder, `kdeps-${buildInfo.version}-${target.name}${target.extension}`);
  if (target.platform === HOST_PLATFORM) copyFileSync(EXECUTABLE, file);
  else await runtimes.make(target, file);
  files.push(file);
}
copyFileSync(join(DIST, NOTICES), join(folder, NOTICES));
copyFileSync(join(ROOT, "LICENSE"), join(folder, "LICENSE"));
writeChecksums(
  join(folder, "SHA256SUMS"),
  files.map((file) => describeFile(file)),
);
console.log(`Released to ${folder}`);
