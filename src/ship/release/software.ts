// The third-party software in an executable, from which its licence notices and its SBOM are written.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MODEL_LIBRARY } from "../../archive/payload/model-sections.ts";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import { readTar } from "../../archive/tar-reader.ts";
import { PINS } from "../../platform/bundle/packaged-files.ts";
import { programFolder, readAsset } from "../../platform/bundle/packs.ts";
import { sea } from "../../platform/bundle/runtime.ts";
import type { Target } from "../../platform/bundle/targets.ts";
import { chunksOf } from "../../platform/files/file-range.ts";
import type { Pins } from "../executable/runtimes.ts";
import {
  NOTICE_FILE,
  type Package,
  packageOf,
  SOFTWARE_ASSET,
  type Software,
  withoutRepeats,
} from "./notices.ts";

const FILE_OF_PACKAGE = /^(.*node_modules\/(?:@[^/]+\/)?[^/]+)\/([^/]+)$/;

/** `payload` is that of the executable that was made for `target`. */
export function softwareIn(payload: ArchiveSource, target: Target): Software {
  const { node, packages }: Software = JSON.parse(builtFile(SOFTWARE_ASSET));
  const pins: Pins = JSON.parse(builtFile(PINS));
  return {
    // The targets' Nodes are not all of one version.
    node: { ...node, version: pins.packages[target.nodePackage]?.version as string },
    packages: withoutRepeats([...packages, ...libraryPackages(payload)]),
  };
}

/** Only the build makes these files, so the source, too, reads them from the build's folder. */
function builtFile(name: string): string {
  return (sea ? readAsset(name) : readFileSync(join(programFolder, name))).toString();
}

/** With models, an executable also carries node-llama-cpp and the packages that it needs. */
function libraryPackages(payload: ArchiveSource): Package[] {
  const library = payload.sections?.get(MODEL_LIBRARY);
  if (!library) return [];
  const folders = new Map<string, Map<string, string>>();
  for (const { path, body } of readTar(chunksOf(library), payload)) {
    const [, folder = "", name = ""] = FILE_OF_PACKAGE.exec(path) ?? [];
    if (name !== "package.json" && !NOTICE_FILE.test(name)) continue;
    const files = folders.get(folder) ?? new Map<string, string>();
    folders.set(folder, files.set(name, Buffer.concat([...body]).toString()));
  }
  return [...folders.values()]
    .filter((files) => files.has("package.json"))
    .map((files) => packageOf([...files.keys()], (name) => files.get(name) as string));
}
