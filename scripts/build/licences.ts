// Collects the licence notices that ship with the program.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  NOTICES,
  noticesOf,
  type Package,
  packageOf,
  SOFTWARE_ASSET,
  type Software,
  withoutRepeats,
} from "../../src/ship/release/notices.ts";
import { ROOT } from "./paths.ts";

const PACKAGE = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

/**
 * The files to write to the build's folder, by name: the notices of Node and of each package that one of `inputs`
 * belongs to, once as text and once as the asset from which `prepackage` makes archives and SBOMs.
 */
export function licencesOf(inputs: readonly string[]): Map<string, string> {
  // Every target shares these notices, so sqlite-vec goes by its own name and not by this machine's package of it.
  const folders = new Set(
    inputs.flatMap((file) => PACKAGE.exec(file)?.[0].replace(/(?<=\/sqlite-vec)-\w+-\w+$/, "") ?? []),
  );
  const software: Software = {
    node: { ...packageIn(dirname(dirname(process.execPath))), name: "node" },
    packages: withoutRepeats([...folders].map((folder) => packageIn(join(ROOT, folder)))),
  };
  return new Map([
    [NOTICES, noticesOf("kdeps", software)],
    [SOFTWARE_ASSET, JSON.stringify(software)],
  ]);
}

function packageIn(folder: string): Package {
  const files = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile());
  return packageOf(
    files.map(({ name }) => name),
    (name) => readFileSync(join(folder, name), "utf8"),
  );
}
