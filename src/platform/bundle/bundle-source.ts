// `#bundle` when the TypeScript runs as it is: packs are modules, and assets are the checkout's files.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { listFiles } from "../files/list-files.ts";
import { PAGE_ASSETS, packagedFiles } from "./packaged-files.ts";
import type { BuildInfo } from "./runtime.ts";

const require = createRequire(import.meta.url);

export const buildInfo: BuildInfo = { version: require("../../../package.json").version, commit: "source" };

export const programFolder: string = join(import.meta.dirname, "../../../dist");

export const entryScript: string = join(import.meta.dirname, "../../main.ts");

const loaded = new Set<string>();
export const loadedPacks = (): string[] => [...loaded];

export function loadPack(name: string): unknown {
  loaded.add(name);
  return require(`../../${name}.pack.ts`);
}

export function readAsset(name: string): Buffer {
  // A browser cannot run the page's TypeScript, so the page is bundled even here.
  if (name.startsWith(PAGE_ASSETS))
    return require("../../../scripts/build/page.ts").bundlePage().assets.get(name);
  return readFileSync(join(import.meta.dirname, "../../..", packagedFiles()[name] ?? name));
}

export function assetNames(prefix: string): string[] {
  const names = [
    ...Object.keys(packagedFiles()),
    ...listFiles(join(import.meta.dirname, "../../.."), "templates"),
  ];
  return names.filter((name) => name.startsWith(prefix));
}
